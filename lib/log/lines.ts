import { concat } from "@std/bytes/concat";

/** The byte that ends a line. */
export const NEWLINE = 0x0a;

/** A longer line is passed on in pieces, so that an endless one cannot fill the memory. */
export const MAX_LINE = 1024 * 1024;

const LINE_END = Uint8Array.of(NEWLINE);

/** Gathers one stream's bytes into whole lines. */
export class LineBuffer {
  #parts: Uint8Array[] = [];
  #size = 0;

  /** The lines that these bytes complete, each with its newline, in memory of their own. */
  push(bytes: Uint8Array): Uint8Array | undefined {
    const end = bytes.lastIndexOf(NEWLINE) + 1;
    const lines = end > 0 ? this.#take(bytes.subarray(0, end)) : undefined;
    if (end === bytes.length) return lines;
    this.#parts.push(bytes.slice(end));
    this.#size += bytes.length - end;
    // A program that writes a byte at a time must not cost an object for each.
    if (this.#parts.length > 1024) this.#parts = [concat(this.#parts)];
    return lines ?? (this.#size >= MAX_LINE ? this.flush() : undefined);
  }

  /** The unfinished line, if there is one, with a newline added. */
  flush(): Uint8Array | undefined {
    return this.#size > 0 ? this.#take(LINE_END) : undefined;
  }

  #take(last: Uint8Array): Uint8Array {
    const lines: Uint8Array = concat([...this.#parts, last]);
    this.#parts = [];
    this.#size = 0;
    return lines;
  }
}

/** Whole lines as text, without their newlines. */
export function decodeLines(lines: Uint8Array): string[] {
  return new TextDecoder().decode(lines.subarray(0, -1)).split("\n");
}

/** Whole lines, each with `prefix` before it. */
export function prefixLines(prefix: Uint8Array, lines: Uint8Array): Uint8Array {
  const ends: number[] = [];
  for (let at = 0; (at = lines.indexOf(NEWLINE, at) + 1) > 0;) ends.push(at);
  const shift = ends.length * prefix.length;
  const result = new Uint8Array(shift + lines.length);
  // Moving bytes within one array makes no view for each line.
  result.set(lines, shift);
  let [from, to] = [0, 0];
  for (const end of ends) {
    result.set(prefix, to);
    result.copyWithin(to + prefix.length, shift + from, shift + end);
    to += prefix.length + end - from;
    from = end;
  }
  return result;
}
