import { delay } from "@std/async/delay";
import type { OutputListener, Pipes } from "../system.ts";

/** A pipe that something else keeps open counts as read after this many milliseconds. */
const SETTLING_TIME = 50;

/** Units' output, read from Deno's streams. */
export class StreamPipes implements Pipes {
  #listener?: OutputListener;
  #pause?: PromiseWithResolvers<void>;

  listen(listener: OutputListener): void {
    this.#listener = listener;
  }

  setPaused(paused: boolean): void {
    if (!paused) this.#pause?.resolve();
    this.#pause = paused ? this.#pause ?? Promise.withResolvers() : undefined;
  }

  /** A stream cannot be read on the spot, so an exit is instead held back: see `attach`. */
  drain(): boolean {
    return !this.#pause;
  }

  /** Passes on what a process writes. Gives a way to wait, once it has exited, for the rest. */
  attach(owner: string, stream: ReadableStream<Uint8Array>): () => Promise<void> {
    let isFinishing = false;
    let wake = (): void => {};
    const pump = async (): Promise<void> => {
      for await (const bytes of stream) {
        this.#listener?.data(owner, bytes);
        const pause = isFinishing ? undefined : this.#pause;
        if (pause) await new Promise<void>((resolve) => pause.promise.then(wake = resolve));
      }
    };
    const ended = pump().catch(() => {}).then(() => this.#listener?.ended(owner));
    return async () => {
      // Its last words fit a pipe, so they need not wait for a pause to end.
      isFinishing = true;
      wake();
      await Promise.race([ended, delay(SETTLING_TIME)]);
      isFinishing = false;
      this.#listener?.ended(owner);
    };
  }
}
