/** The byte that ends a line. */
export const NEWLINE = 0x0a;

/** A longer line is passed on in pieces, so that an endless one cannot fill the memory. */
export const MAX_LINE = 1024 * 1024;

const NOTHING = new Uint8Array();
const LINE_END = Uint8Array.of(NEWLINE);

/** Memory for one result at a time. Under a flood, fresh memory for each costs more than the work. */
class Scratch {
  #bytes = NOTHING;

  take(size: number): Uint8Array {
    if (size > MAX_LINE / 2) return new Uint8Array(size);
    if (size > this.#bytes.length) this.#bytes = new Uint8Array(size * 2);
    return this.#bytes.subarray(0, size);
  }
}

const [joined, prefixed] = [new Scratch(), new Scratch()];

/** Gathers one stream's bytes into whole lines. A result lasts only until any buffer's next call. */
export class LineBuffer {
  #unfinished = NOTHING;
  #size = 0;

  /** The lines that these bytes complete, each with its newline. */
  push(bytes: Uint8Array): Uint8Array | undefined {
    const end = bytes.lastIndexOf(NEWLINE) + 1;
    const lines = end > 0 ? this.#finishWith(bytes.subarray(0, end)) : undefined;
    this.#keep(bytes.subarray(end));
    return lines ?? (this.#size >= MAX_LINE ? this.flush() : undefined);
  }

  /** The unfinished line, if there is one, with a newline added. */
  flush(): Uint8Array | undefined {
    return this.#size > 0 ? this.#finishWith(LINE_END) : undefined;
  }

  #keep(bytes: Uint8Array): void {
    const size = this.#size + bytes.length;
    if (size > this.#unfinished.length) {
      const larger = new Uint8Array(size * 2);
      larger.set(this.#unfinished);
      this.#unfinished = larger;
    }
    this.#unfinished.set(bytes, this.#size);
    this.#size = size;
  }

  #finishWith(rest: Uint8Array): Uint8Array {
    if (this.#size === 0) return rest;
    const lines = joined.take(this.#size + rest.length);
    lines.set(this.#unfinished.subarray(0, this.#size));
    lines.set(rest, this.#size);
    if (this.#size > 4096) this.#unfinished = NOTHING;
    this.#size = 0;
    return lines;
  }
}

/** Whole lines as text, without their newlines. */
export function decodeLines(lines: Uint8Array): string[] {
  return new TextDecoder().decode(lines.subarray(0, -1)).split("\n");
}

const [utf8, latin1] = [new TextDecoder(), new TextDecoder("latin1")];
let lineEnds = new Uint32Array(1024);

/** Puts the offset after each newline in `lineEnds`, and gives their number. */
function findLineEnds(lines: Uint8Array): number {
  // A string's indexOf is memchr(3); an array's goes byte by byte. ASCII decodes fastest as UTF-8.
  let text = utf8.decode(lines);
  if (text.length !== lines.length) text = latin1.decode(lines);
  let count = 0;
  for (let end = 0; (end = text.indexOf("\n", end) + 1) > 0; lineEnds[count++] = end) {
    if (count < lineEnds.length) continue;
    const larger = new Uint32Array(count * 2);
    larger.set(lineEnds);
    lineEnds = larger;
  }
  return count;
}

/** Whole lines, each with `prefix` before it. The result lasts only until the next call. */
export function prefixLines(prefix: Uint8Array, lines: Uint8Array): Uint8Array {
  const count = findLineEnds(lines);
  const shift = count * prefix.length;
  const result = prefixed.take(shift + lines.length);
  // Moving bytes within one array makes no view for each line.
  result.set(lines, shift);
  for (let line = 0, from = 0, to = 0; line < count; from = lineEnds[line++]) {
    for (let at = 0; at < prefix.length; at++) result[to++] = prefix[at];
    result.copyWithin(to, shift + from, shift + lineEnds[line]);
    to += lineEnds[line] - from;
  }
  return result;
}
