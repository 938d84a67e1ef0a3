import { parseArgs } from "@std/cli/parse-args";
import { resolve } from "@std/path/posix/resolve";
import { kindOf } from "../system/files.ts";
import { completeName, parseName } from "../unit/name.ts";
import { BadValue } from "../unit/problem.ts";
import type { Settings } from "../unit/settings/mod.ts";
import { parseTimeSpan } from "../unit/values/time_span.ts";
import { UsageError } from "./usage.ts";

/** What `denit boot` and `denit -- CMD` were asked to do. */
export interface BootOptions {
  readonly directories?: readonly string[];
  readonly units: readonly string[];
  readonly essential: readonly string[];
  readonly command?: readonly string[];
  readonly killMode?: Settings["KillMode"];
  readonly cleanEnvironment: boolean;
  readonly stopTimeout?: number;
}

const KILL_MODES = ["control-group", "mixed", "process", "process-group", "none"] as const;

function unitName(typed: string): string {
  const name = completeName(typed);
  if (parseName(name) && !typed.includes("/")) return name;
  throw new UsageError(
    `"${typed}" is not a unit's name. A directory goes after --units, a command after --.`,
  );
}

function directory(typed: string): string {
  if (kindOf(typed) === "directory") return resolve(typed);
  throw new UsageError(`--units ${typed}: there is no such directory.`);
}

function valueOf<T>(
  flag: string,
  text: string | undefined,
  parse: (text: string) => T,
): T | undefined {
  try {
    return text === undefined ? undefined : parse(text);
  } catch (error) {
    throw error instanceof BadValue ? new UsageError(`--${flag} ${text}: ${error.message}`) : error;
  }
}

/** Reads the arguments after `boot`. Throws UsageError. */
export function parseBootOptions(args: readonly string[]): BootOptions {
  const flags = parseArgs([...args], {
    "--": true,
    string: ["_", "units", "essential", "kill-mode", "stop-timeout"],
    collect: ["units", "essential"],
    boolean: ["clean-env"],
    unknown(arg: string, key?: string): boolean {
      if (key === undefined) return true;
      throw new UsageError(`unknown option ${arg}.`);
    },
  }) as unknown as
    & Record<"_" | "--" | "units" | "essential", string[] | undefined>
    & Record<"kill-mode" | "stop-timeout", string | undefined>
    & { "clean-env": boolean };
  return {
    directories: flags.units?.length ? flags.units.map(directory) : undefined,
    units: (flags._ ?? []).map(unitName),
    essential: (flags.essential ?? []).map(unitName),
    command: flags["--"]?.length ? flags["--"] : undefined,
    killMode: valueOf("kill-mode", flags["kill-mode"], (text) => {
      const mode = KILL_MODES.find((known) => known === text);
      if (mode) return mode;
      throw new BadValue(`it is not a mode. Write one of ${KILL_MODES.join(", ")}.`);
    }),
    cleanEnvironment: flags["clean-env"],
    stopTimeout: valueOf("stop-timeout", flags["stop-timeout"], parseTimeSpan),
  };
}
