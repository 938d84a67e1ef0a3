/** A text file's lines, however it was saved. */
export interface DecodedText {
  readonly lines: readonly string[];
  /** The numbers, from 1, of the lines that were not UTF-8 and were read as Latin-1. */
  readonly latin1Lines: ReadonlySet<number>;
}

const LINE_BREAK = /\r\n|\r|\n/;
const strictUtf8 = new TextDecoder("utf-8", { fatal: true });

function tryUtf8(bytes: Uint8Array): string | undefined {
  try {
    return strictUtf8.decode(bytes);
  } catch {
    return undefined;
  }
}

/** Without a byte-order mark, UTF-16 shows in the zero halves of the first ASCII characters. */
function utf16Label([a, b, c, d]: Uint8Array): string | undefined {
  if ((a === 0xff && b === 0xfe) || (a > 0 && b === 0 && c > 0 && d === 0)) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || (a === 0 && b > 0 && c === 0 && d > 0)) return "utf-16be";
  return undefined;
}

/** Reads bytes as UTF-8 where they are, and as Latin-1 where they are not. */
export function decodeLeniently(bytes: Uint8Array): string {
  return tryUtf8(bytes) ?? new TextDecoder("latin1").decode(bytes);
}

/** Decodes UTF-8, UTF-16 or Latin-1, with any line ending. Every file of a user's passes here. */
export function decodeText(bytes: Uint8Array): DecodedText {
  const label = utf16Label(bytes);
  const whole = label ? new TextDecoder(label).decode(bytes) : tryUtf8(bytes);
  const latin1Lines = new Set<number>();
  // Files that were joined with cat have byte-order marks further in.
  const split = (text: string): string[] => text.replace(/^\ufeff+/gm, "").split(LINE_BREAK);
  if (whole !== undefined) return { lines: split(whole), latin1Lines };

  // One stray Latin-1 comment must not garble the UTF-8 on other lines.
  const lines: string[] = [];
  for (let start = 0, end = 0; end <= bytes.length; end++) {
    if (end < bytes.length && bytes[end] !== 0x0a && bytes[end] !== 0x0d) continue;
    const line = bytes.subarray(start, end);
    if (tryUtf8(line) === undefined) latin1Lines.add(lines.length + 1);
    lines.push(decodeLeniently(line));
    if (bytes[end] === 0x0d && bytes[end + 1] === 0x0a) end++;
    start = end + 1;
  }
  return { lines, latin1Lines };
}
