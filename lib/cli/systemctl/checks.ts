/** The verbs that scripts call in loops. They load with every call, so they import little. */

import { ask } from "../../control/client.ts";
import { ControlError } from "../../control/protocol.ts";
import { print } from "../output.ts";
import { unitNames } from "./names.ts";
import type { Invocation } from "./options.ts";

/** `docker run -d … && docker exec …` can be quicker than the manager's socket. In milliseconds. */
const [MANAGER_PATIENCE, RETRY_PAUSE] = [2000, 50];

/** `is-active` and `is-failed`: either succeeds if any of the units is. */
export async function checkUnits({ verb, operands, has }: Invocation): Promise<number> {
  const states = await ask("states", { units: unitNames(operands) });
  if (!has("quiet")) print(states);
  if (verb === "is-failed") return states.includes("failed") ? 0 : 1;
  return states.includes("active") || states.includes("reloading") ? 0 : 3;
}

/** Turns the lack of a manager into `undefined`, and passes every other error on. */
export function unlessNoManager(error: unknown): undefined {
  if (!(error instanceof ControlError && error.code === "no-manager")) throw error;
}

/** `is-system-running`. */
export async function isSystemRunning({ has }: Invocation): Promise<number> {
  const poll = () => ask("system-state", { wait: has("wait") }).catch(unlessNoManager);
  let state = await poll();
  while (state === undefined && has("wait") && performance.now() < MANAGER_PATIENCE) {
    await new Promise((resolve) => setTimeout(resolve, RETRY_PAUSE));
    state = await poll();
  }
  if (!has("quiet")) print([state ?? "offline"]);
  return state === "running" ? 0 : 1;
}
