import type { ActiveState, JobType } from "../../plan/job.ts";
import type { ProcessInfo } from "../../system/system.ts";
import type { LoadState } from "../../unit/unit.ts";
import type { Manager } from "../manager.ts";
import type { UnitRuntime } from "../units/runtime.ts";
import { ServiceRuntime } from "../units/service.ts";

/** What a unit's living processes take. */
export interface Usage {
  readonly processes: number;
  /** Resident bytes. Pages that processes share count for each of them. */
  readonly memory: number;
  /** Processor time so far. */
  readonly cpu: number;
}

/** One line's worth about a unit. */
export interface UnitSummary {
  readonly unit: string;
  readonly description: string;
  readonly load: LoadState;
  readonly active: ActiveState;
  readonly sub: string;
  readonly result: string;
  readonly job?: JobType;
  /** When it entered its active state, on the wall clock. */
  readonly since?: number;
  readonly mainPid?: number;
  /** How often Restart= has started it again. */
  readonly restarts: number;
  /** Only where it was asked for, and the unit has processes. */
  readonly usage?: Usage;
}

/** A unit's living processes, by pid. */
export function livingProcesses({ system: { processes } }: Manager, unit: string): ProcessInfo[] {
  return processes.ownedBy(unit).flatMap((pid) => processes.info(pid) ?? [])
    .filter(({ isZombie }) => !isZombie).sort((a, b) => a.pid - b.pid);
}

/** What processes take together, if there are any. */
export function usageOf(processes: readonly ProcessInfo[]): Usage | undefined {
  const sum = (key: "memory" | "cpu"): number => processes.reduce((all, one) => all + one[key], 0);
  if (processes.length === 0) return undefined;
  return { processes: processes.length, memory: sum("memory"), cpu: sum("cpu") };
}

const ENTERED_AT = {
  active: "ActiveEnter",
  reloading: "ActiveEnter",
  activating: "InactiveExit",
  deactivating: "ActiveExit",
  inactive: "InactiveEnter",
  failed: "InactiveEnter",
} as const;

/** A unit in brief. */
export function summaryOf(manager: Manager, runtime: UnitRuntime, usage?: Usage): UnitSummary {
  const { name, unit, status: { active, sub, result } } = runtime;
  const times = runtime.times.StateChange
    ? runtime.times
    : manager.registry.unloaded.get(name)?.times;
  const service = runtime instanceof ServiceRuntime ? runtime.state : undefined;
  return {
    unit: name,
    description: unit.settings.Description || name,
    load: unit.loadState,
    active,
    sub,
    result,
    job: manager.jobs.of(name)?.type,
    since: times?.[ENTERED_AT[active]]?.wall,
    mainPid: service?.main?.pid,
    restarts: service?.restarts ?? 0,
    usage,
  };
}
