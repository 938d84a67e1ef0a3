import { calledAs, restoreEnvironment } from "./lib/system/launcher.ts";

/** Picks a command, imports that one alone, and gives its exit status. */
async function dispatch(name: string, args: readonly string[]): Promise<number> {
  const [first, ...rest] = args;
  if (first === "--exec-helper") {
    (await import("./lib/system/exec_helper.ts")).runHelper(Number(rest[0]));
  }
  if (name === "systemctl") return (await import("./lib/cli/systemctl.ts")).run(args);
  if (first === "--version") {
    console.log(`denit ${(await import("./lib/version.ts")).VERSION}`);
    return 0;
  }
  if (first === "boot" || (first === undefined && Deno.pid === 1)) {
    return (await import("./lib/cli/boot.ts")).run(rest);
  }
  if (first?.startsWith("-") && args.includes("--")) {
    return (await import("./lib/cli/boot.ts")).runCommand(args);
  }
  return (await import("./lib/cli/systemctl.ts")).run(args);
}

const name = calledAs();
restoreEnvironment();
try {
  Deno.exit(await dispatch(name, Deno.args));
} catch (error) {
  const { UsageError } = await import("./lib/cli/usage.ts");
  const { printable } = await import("./lib/log/text.ts");
  console.error("%s", printable(`${name}: ${error instanceof Error ? error.message : error}`));
  Deno.exit(error instanceof UsageError ? 2 : 1);
}
