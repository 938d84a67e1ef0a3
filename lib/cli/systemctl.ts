import { parseArgs } from "@std/cli/parse-args";
import { call } from "../control/client.ts";
import type { RequestType } from "../plan/job.ts";
import { completeName } from "../unit/name.ts";
import { parseSignal } from "../unit/values/signal.ts";
import { UsageError } from "./usage.ts";

/** Runs one of systemctl's verbs, and gives the exit status. */
export function run(args: readonly string[]): number {
  const flags = parseArgs([...args], {
    string: ["_", "property", "signal", "kill-whom"],
    collect: ["property"],
    boolean: ["value", "no-block", "quiet", "wait"],
    alias: { p: "property", s: "signal", q: "quiet" },
  }) as unknown as {
    _: string[];
    property?: string[];
    signal?: string;
    "kill-whom"?: "main" | "all";
    value: boolean;
    "no-block": boolean;
    quiet: boolean;
    wait: boolean;
  };
  const [verb, ...names] = flags._;
  const units = names.map((name) => completeName(name));
  const print = (line: string): void => flags.quiet ? undefined : console.log(line);
  if (/^(start|stop|(try-)?(restart|reload-or-restart)|reload)$/.test(verb)) {
    const request = {
      type: verb as RequestType,
      units,
      mode: "replace" as const,
      noBlock: flags["no-block"],
    };
    const statuses = call("job", request).map(({ unit, refusal, outcome }) => {
      if (!refusal && (outcome?.result ?? "done") === "done") return 0;
      console.error(`Failed to ${verb} ${unit}: ${refusal?.message ?? outcome?.reason}`);
      return { "not-found": 5, "not-allowed": 4, "not-applicable": 3 }[refusal?.reason as string] ??
        1;
    });
    return statuses.find(Boolean) ?? 0;
  }
  if (verb === "show") {
    const wanted = flags.property?.flatMap((list) => list.split(",")) ?? [];
    console.log(
      call("show", { units }).map((properties) =>
        Object.entries(properties).filter(([name]) => wanted.length === 0 || wanted.includes(name))
          .flatMap(([name, value]) =>
            [value].flat().map((one) => flags.value ? one : `${name}=${one}`)
          ).join("\n")
      ).join("\n\n"),
    );
  } else if (verb === "is-active" || verb === "is-failed") {
    const states = call("show", { units }).map(({ ActiveState }) => String(ActiveState));
    states.forEach(print);
    if (verb === "is-failed") return states.includes("failed") ? 0 : 1;
    return states.some((state) => state === "active" || state === "reloading") ? 0 : 3;
  } else if (verb === "is-system-running") {
    const state = call("system-state", { wait: flags.wait });
    print(state);
    return state === "running" ? 0 : 1;
  } else if (verb === "kill") {
    call("kill", {
      units,
      signal: parseSignal(flags.signal ?? "TERM"),
      whom: flags["kill-whom"] ?? "all",
    });
  } else if (verb === "reset-failed") call("reset-failed", { units });
  else if (verb === "daemon-reload") call("daemon-reload", {});
  else throw new UsageError(`unknown command "${verb}".`);
  return 0;
}
