import type { Cancel } from "../../system/system.ts";

/** Keeps one watch or timer in step with a state: it is held for as long as its key stays. */
export class Hold<Key> {
  #held?: { readonly key: Key; readonly cancel: Cancel };

  /** Lets go of what is held, unless it is for this key, and acquires anew unless there is none. */
  set(key: Key | undefined, acquire: (key: Key) => Cancel): void {
    if (key === this.#held?.key) return;
    this.release();
    if (key !== undefined) this.#held = { key, cancel: acquire(key) };
  }

  /** Lets go of what is held. */
  release(): void {
    this.#held?.cancel();
    this.#held = undefined;
  }
}
