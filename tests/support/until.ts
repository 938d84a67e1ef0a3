import { delay } from "@std/async/delay";

/** How long anything may take before it counts as hung. Generous: no test measures speed. */
export const PATIENCE_MS = 60_000;

/** Waits until `condition` gives something truthy, and returns that. Throws if it never does. */
export async function until<T>(
  condition: () => T | Promise<T>,
  what: string | (() => string) = String(condition),
): Promise<NonNullable<T>> {
  const end = performance.now() + PATIENCE_MS;
  for (let pause = 2;; pause = Math.min(pause * 1.5, 50)) {
    const value = await condition();
    if (value) return value;
    if (performance.now() > end) {
      throw new Error(`gave up waiting for ${typeof what === "string" ? what : what()}`);
    }
    await delay(pause);
  }
}
