import type { TriggerRefused } from "../../lifecycle/trigger.ts";
import { loadRefusal } from "../../plan/refusal.ts";
import type { Environment } from "../../unit/environment.ts";
import type { Manager } from "../manager.ts";

/** Starts the unit of a socket, timer or path. Gives the event to answer with if that is refused. */
export function startTriggered(
  manager: Manager,
  unit: string,
  variables?: Environment,
): TriggerRefused[] {
  const runtime = manager.runtime(unit);
  const queued = manager.request({ unit, type: "start", mode: "replace" }, true);
  if ("jobs" in queued) runtime.activatedWith = variables;
  const message = "refusal" in queued ? queued.refusal.message.replace(/\.$/, "") : undefined;
  return message
    ? [{ type: "trigger-refused", reason: `it cannot start ${unit}. ${message}` }]
    : [];
}

/** Why a socket, timer or path would have nothing to start, if so. */
export function triggerObstacle(manager: Manager, unit: string | undefined): string | undefined {
  const refusal = unit === undefined ? undefined : loadRefusal(manager.graph.load(unit));
  return refusal && `it has nothing to start. ${refusal.message.replace(/\.$/, "")}`;
}
