import { parseArgs } from "@std/cli/parse-args";
import { compiledBinary, COMPILER_ENV, ROOT, run, TempDir } from "../../tests/support/mod.ts";
import { missing } from "../../tests/support/needs.ts";
import { contenders } from "./managers.ts";
import { median } from "./probes.ts";
import { WORKLOADS } from "./workloads.ts";

const USAGE = `Usage: scripts/bench [--rounds N] [--only MANAGER,...] [WORKLOAD...]

Workloads: ${Object.keys(WORKLOADS).join(", ")}. By default, all but soak.
DENIT_BINARY names a compiled denit to measure, in place of building one.`;

/** The column that denit is compared with: the first of these that a row has. */
const YARDSTICKS = ["empty Deno", "cat", "systemd"];

async function compileEmpty(directory: string): Promise<string> {
  const argv = [
    `${ROOT}/scripts/deno`,
    "compile",
    "--no-check",
    "--no-code-cache",
    "-A",
    "empty.ts",
  ];
  const { code, stderr } = await run(argv, { cwd: directory, env: COMPILER_ENV });
  if (code !== 0) throw new Error(stderr);
  return `${directory}/empty`;
}

function printTable(samples: Map<string, Map<string, number[]>>): void {
  const columns = [...new Set([...samples.values()].flatMap((row) => [...row.keys()]))];
  const figure = (value: number): string => value.toFixed(value < 100 ? 1 : 0);
  const rows = [...samples].map(([name, row]) => {
    const of = (column = ""): number => row.has(column) ? median(row.get(column)!) : NaN;
    const yardstick = YARDSTICKS.find((column) => row.has(column));
    const ratio = of("denit") / of(yardstick);
    const cells = columns.map((column) => row.has(column) ? figure(of(column)) : "");
    return [name, ...cells, Number.isFinite(ratio) ? `${ratio.toFixed(2)} × ${yardstick}` : ""];
  });
  const table = [["median", ...columns, "denit is"], ...rows];
  const widths = table[0].map((_, at) => Math.max(...table.map((row) => row[at].length)));
  table.splice(1, 0, widths.map((width) => "-".repeat(width)));
  for (const row of table) {
    console.log(`| ${row.map((cell, at) => cell.padEnd(widths[at])).join(" | ")} |`);
  }
}

const flags = parseArgs(Deno.args, {
  string: ["_", "rounds", "only"],
  boolean: ["help"],
}) as unknown as {
  _: string[];
  rounds?: string;
  only?: string;
  help: boolean;
};
const chosen = flags._.length > 0
  ? flags._
  : Object.keys(WORKLOADS).filter((name) => name !== "soak");
const rounds = Number(flags.rounds ?? 5);
if (flags.help || !(rounds >= 1) || chosen.some((name) => !Object.hasOwn(WORKLOADS, name))) {
  console.error(USAGE);
  Deno.exit(flags.help ? 0 : 2);
}
const lacking = missing(["box", "compile"]);
if (lacking.length > 0) {
  console.error(`bench: this needs ${lacking.join("; ")}.`);
  Deno.exit(1);
}

using scratch = new TempDir({ "empty.ts": "" });
const binaries = { denit: await compiledBinary(), empty: await compileEmpty(scratch.path) };
const present = contenders(binaries.denit).filter(({ name, needs }) => {
  if (flags.only && !flags.only.split(",").includes(name)) return false;
  if (missing([needs]).length === 0) return true;
  console.error(`bench: leaving out ${name}, which is not installed.`);
});

const samples = new Map<string, Map<string, number[]>>();
for (const name of chosen) {
  // Contenders take turns, so that a slow spell of the machine hits them all alike.
  for (let round = 0; round < (WORKLOADS[name].once ? 1 : rounds); round++) {
    for (const contender of present) {
      console.error(`${name}, round ${round + 1}: ${contender.name}`);
      await WORKLOADS[name].run({
        contender,
        binaries,
        record(row, value, column = contender.name) {
          const cells = samples.get(row) ?? new Map<string, number[]>();
          samples.set(row, cells.set(column, [...cells.get(column) ?? [], value]));
        },
      });
    }
  }
}
printTable(samples);
