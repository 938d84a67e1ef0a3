/** Seeded randomness for property tests: a failure repeats on every run. */

/** A small pseudo-random generator: a Weyl sequence through an integer hash. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = seed;
  }

  /** An integer from 0 up to, but not including, `limit`. */
  below(limit: number): number {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    let bits = this.#state;
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return Math.floor(((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32 * limit);
  }

  /** An integer from `min` to `max`, both included. */
  between(min: number, max: number): number {
    return min + this.below(max - min + 1);
  }

  /** True with the given probability. */
  chance(probability: number): boolean {
    return this.below(2 ** 32) < probability * 2 ** 32;
  }

  /** One of the items, of which there must be some. */
  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)]!;
  }
}

const AWKWARD_TEXT = [
  ..."\0\t\n\r \"'\\#$%*,-./:;=?@[]^{|}~!+019aZé\u2028😀\ud800",
  "..",
  "\\\n",
  "\\x",
  "-1",
  "4294967296",
  "9".repeat(400),
  "__proto__",
  "constructor",
].map((text) => [...text]);

const AWKWARD_BYTES = [[0], [1], [0x7f], [0x80], [0xff], [0, 0, 0, 0], [0xff, 0xff, 0xff, 0xff]];

/** Damages text in a few places. */
export function mutateText(random: Random, text: string): string {
  return mutate(random, [...text], () => random.pick(AWKWARD_TEXT)).join("");
}

/** Damages a copy of the bytes in a few places. */
export function mutateBytes(random: Random, bytes: Uint8Array): Uint8Array {
  const junk = () => random.chance(0.5) ? random.pick(AWKWARD_BYTES) : [random.below(256)];
  return Uint8Array.from(mutate(random, [...bytes], junk));
}

/** Calls `check` with `count` damaged samples. A failure names the input that caused it. */
export function forEachMutation(
  { seed, count, samples }: { seed: number; count: number; samples: readonly string[] },
  check: (text: string) => void,
): void {
  const random = new Random(seed);
  for (let round = 0; round < count; round++) {
    const text = mutateText(random, random.pick(samples));
    try {
      check(text);
    } catch (cause) {
      throw new Error(`seed ${seed}, round ${round}: failed on ${JSON.stringify(text)}`, { cause });
    }
  }
}

function mutate<T>(random: Random, items: T[], junk: () => readonly T[]): T[] {
  const insertions = [
    junk,
    () => items.slice(random.below(items.length)).slice(0, random.between(1, 16)),
  ];
  for (let edits = random.between(1, 4); edits > 0; edits--) {
    const at = random.below(items.length + 1);
    const added = random.pick(insertions)();
    random.pick([
      () => items.splice(at, 0, ...added),
      () => items.splice(at, added.length, ...added),
      () => items.splice(at, random.chance(0.1) ? items.length : random.between(1, 4)),
    ])();
  }
  return items;
}
