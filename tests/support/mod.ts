/**
 * What end-to-end tests are built from.
 *
 * ```ts
 * const test = needs("box", "socat");
 *
 * test("TERM stops the units", async () => {
 *   await using box = await Box.start({
 *     argv: [DENIT, "boot", "a.service"],
 *     files: { "a.service": "[Service]\nExecStart=sh -c 'echo hello; exec sleep 100'\n" },
 *   });
 *   await box.booted();
 *   assertEquals(await box.sh("systemctl is-active a"), "active\n");
 *   await until(() => box.stdout.includes("hello"));
 *   box.signal("TERM");
 *   assertEquals(await box.exitStatus(), 0);
 * });
 * ```
 */

export { Box, type BoxOptions } from "./box.ts";
export { compiledBinary, COMPILER_ENV } from "./compiled.ts";
export { type Files, TempDir } from "./files.ts";
export { needs } from "./needs.ts";
export { DENIT, ROOT } from "./paths.ts";
export { type Outcome, run, sh } from "./run.ts";
export { until } from "./until.ts";
