import type { Output } from "../system/system.ts";

/** With this much unwritten, the sink is full and its sources should wait. */
const HIGH_WATER = 256 * 1024;

/** Writes in order and never blocks. What can never be written, as to a closed pipe, is dropped. */
export class Sink {
  /** Called after a write that had to wait has made progress. */
  onProgress: () => void = () => {};
  readonly #queue: Uint8Array[] = [];
  #backlog = 0;
  #isWaiting = false;

  constructor(private readonly output: Output) {}

  /** How many bytes are still unwritten. */
  get backlog(): number {
    return this.#backlog;
  }

  /** Whether sources that can wait should. */
  get isFull(): boolean {
    return this.#backlog >= HIGH_WATER;
  }

  /** Takes bytes, which the caller must not change afterwards. */
  write(bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    this.#queue.push(bytes);
    this.#backlog += bytes.length;
    this.#pump();
  }

  #pump(): void {
    while (!this.#isWaiting && this.#queue.length > 0) {
      const written = this.output.write(this.#queue[0]);
      if (typeof written === "number") {
        this.#advance(written);
        continue;
      }
      this.#isWaiting = true;
      written.catch(() => 0).then((count) => {
        this.#isWaiting = false;
        this.#advance(count);
        this.#pump();
        this.onProgress();
      });
    }
  }

  #advance(written: number): void {
    const [head] = this.#queue;
    const done = written || head.length;
    this.#backlog -= done;
    if (done < head.length) this.#queue[0] = head.subarray(done);
    else this.#queue.shift();
  }
}
