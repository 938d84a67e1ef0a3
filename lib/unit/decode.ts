/** A text file's lines, however it was saved. */
export interface DecodedText {
  readonly lines: readonly string[];
  /** The numbers, from 1, of the lines that were not UTF-8 and were read as Latin-1. */
  readonly latin1Lines: ReadonlySet<number>;
}

const LINE_BREAK = /\r\n|\r|\n/;
const utf8 = new TextDecoder();
const latin1 = new TextDecoder("latin1");

/** Whether the decoder put a replacement character in that the bytes did not spell themselves. */
function isDamaged(asUtf8: string, asLatin1: () => string): boolean {
  return asUtf8.includes("\ufffd") && !asLatin1().includes("\xef\xbf\xbd");
}

/** Without a byte-order mark, UTF-16 shows in the zero halves of the first ASCII characters. */
function utf16Label([a, b, c, d]: Uint8Array): string | undefined {
  if ((a === 0xff && b === 0xfe) || (a > 0 && b === 0 && c > 0 && d === 0)) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || (a === 0 && b > 0 && c === 0 && d > 0)) return "utf-16be";
  return undefined;
}

/** Reads bytes as UTF-8 where they are, and as Latin-1 where they are not. */
export function decodeLeniently(bytes: Uint8Array): string {
  const text = utf8.decode(bytes);
  return isDamaged(text, () => latin1.decode(bytes)) ? latin1.decode(bytes) : text;
}

/** Decodes UTF-8, UTF-16 or Latin-1, with any line ending. Every file of a user's passes here. */
export function decodeText(bytes: Uint8Array): DecodedText {
  const label = utf16Label(bytes);
  const whole = (label ? new TextDecoder(label) : utf8).decode(bytes);
  // Files that were joined with cat have byte-order marks further in.
  const lines = whole.replace(/^\ufeff+/gm, "").split(LINE_BREAK);
  const latin1Lines = new Set<number>();
  if (label || !whole.includes("\ufffd")) return { lines, latin1Lines };

  // One stray Latin-1 comment must not garble the UTF-8 on other lines.
  const fallback = latin1.decode(bytes).replace(/^(\xef\xbb\xbf)+/gm, "").split(LINE_BREAK);
  for (const [index, line] of lines.entries()) {
    if (!isDamaged(line, () => fallback[index])) continue;
    lines[index] = fallback[index];
    latin1Lines.add(index + 1);
  }
  return { lines, latin1Lines };
}
