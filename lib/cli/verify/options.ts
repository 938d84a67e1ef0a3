import { parseArgs } from "@std/cli/parse-args";
import { resolve } from "@std/path/posix/resolve";
import { kindOf } from "../../system/files.ts";
import { realHost } from "../../system/host.ts";
import type { Host } from "../../unit/specifiers.ts";
import { closest } from "../../unit/suggest.ts";
import type { CommandHelp } from "../help/entry.ts";
import { UsageError } from "../usage.ts";

/** What `verify` or `plan` was asked. */
export interface CheckOptions {
  readonly operands: readonly string[];
  /** `--units`, as absolute paths. */
  readonly directories: readonly string[];
  readonly host: Host;
  readonly output: string;
  readonly switches: ReadonlySet<string>;
}

function directory(flag: string, typed: string): string {
  if (kindOf(typed) === "directory") return resolve(typed);
  throw new UsageError(`--${flag} ${typed}: there is no such directory.`);
}

/** Reads the options that a command's help declares. Throws UsageError. */
export function parseCheckOptions(args: readonly string[], help: CommandHelp): CheckOptions {
  const switches = help.options.filter(({ value }) => !value).map(({ long }) => long);
  const shorts = help.options.flatMap(({ short, long }) => short ? [[short, long]] : []);
  const flags = parseArgs([...args], {
    string: ["_", "units", "project", "output"],
    collect: ["units"],
    boolean: switches,
    alias: { ...Object.fromEntries(shorts), format: "output" },
    unknown(arg: string, key?: string): boolean {
      if (key === undefined) return true;
      const meant = closest(key, help.options.map(({ long }) => long));
      throw new UsageError(`unknown option ${arg}.${meant ? ` Did you mean --${meant}?` : ""}`);
    },
  }) as unknown as Record<string, unknown> & {
    _: string[];
    units?: string[];
    project?: string;
    output?: string;
  };
  const formats = help.options.find(({ long }) => long === "output")?.choices ?? [];
  const output = flags.output ?? formats.find((format) => flags[format] === true) ?? "text";
  if (!formats.includes(output)) {
    throw new UsageError(`--output ${output}: write one of ${formats.join(", ")}.`);
  }
  const project = flags.project === undefined ? undefined : directory("project", flags.project);
  return {
    operands: flags._.map(String),
    directories: (flags.units ?? []).map((typed) => directory("units", typed)),
    host: { ...realHost(), project },
    output,
    switches: new Set(switches.filter((name) => flags[name])),
  };
}
