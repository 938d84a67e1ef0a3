/** Compares what a scenario gave with its recording. */

import { run, TempDir } from "../support/mod.ts";
import type { Playback } from "./play.ts";
import type { Scenario } from "./scenario.ts";

/** Why the playback fails, or nothing if it matches. */
export async function difference(
  { expected }: Scenario,
  { output, log }: Playback,
): Promise<string | undefined> {
  if (expected === undefined) return "It has no recording. Run scripts/conform --record on it.\n";
  if (output === expected) return undefined;
  using texts = new TempDir();
  Deno.writeTextFileSync(`${texts.path}/recorded`, expected);
  Deno.writeTextFileSync(`${texts.path}/seen`, output);
  const argv = ["diff", "-au", "--label=recorded", "--label=seen", "recorded", "seen"];
  return (await run(argv, { cwd: texts.path })).stdout + log;
}
