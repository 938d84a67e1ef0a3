/** The scenario file format; README.md describes it. */

import type { Files } from "../support/mod.ts";

/** A parsed scenario file. */
export interface Scenario {
  readonly files: Files;
  readonly script: string;
  /** Absent until the scenario has been recorded. */
  readonly expected: string | undefined;
}

const DIRECTORY = `${import.meta.dirname}/scenarios`;
const HEADING = /^-- (\S+) --\n/m;
const EXPECTED = /^-- expected --\n/m;

/** The paths of the project's scenarios, in order. */
export function allScenarios(): string[] {
  return [...Deno.readDirSync(DIRECTORY)]
    .filter(({ name }) => name.endsWith(".txt"))
    .map(({ name }) => `${DIRECTORY}/${name}`)
    .sort();
}

/** Parses a scenario's text. Throws if it has no script. */
export function parseScenario(text: string): Scenario {
  const [_summary, ...rest] = text.split(HEADING);
  const parts: Record<string, string> = {};
  for (let i = 0; i < rest.length; i += 2) parts[rest[i]] = rest[i + 1];
  const { script, expected, ...files } = parts;
  if (script === undefined) throw new Error("the scenario has no `-- script --` part");
  return { files, script, expected };
}

/** A scenario's text with `output` as its last part, `expected`. */
export function withExpected(text: string, output: string): string {
  return `${text.split(EXPECTED)[0].replace(/\n?$/, "\n")}-- expected --\n${output}`;
}
