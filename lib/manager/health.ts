import type { Manager } from "./manager.ts";

/** Whether the container is fit to serve, and if not, a sentence for each thing that is wrong. */
export interface Health {
  readonly healthy: boolean;
  readonly reasons: string[];
}

/** Healthy means that the boot has finished, no stop has begun, and no unit is failed or ailing. */
export function healthOf(manager: Manager): Health {
  const reasons = manager.registry.runtimes().flatMap(({ name, status }) =>
    status.active === "failed" ? [`${name} has failed: ${status.cause}.`] : []
  );
  if (manager.isStopping) reasons.unshift("denit is shutting down.");
  else if (!manager.bootFinishedAt) reasons.unshift("the boot has not finished.");
  return { healthy: reasons.length === 0, reasons };
}
