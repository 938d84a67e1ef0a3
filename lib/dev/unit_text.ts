import { quoteWord } from "../unit/words.ts";

/** One `Key=value`. A line without a value is left out. */
export type Line = readonly [key: string, value: string | number | false | undefined];

/** A unit file that denit has made. */
export interface UnitFile {
  readonly name: string;
  readonly text: string;
}

/** Keeps a `%` from being read as a specifier. */
export function plain(text: string): string {
  return text.replaceAll("%", "%%");
}

/** Any text as one word of a unit's value. */
export function word(text: string): string {
  return quoteWord(plain(text));
}

/** Writes a unit file. Sections with nothing to say are left out. */
export function unitText(sections: Readonly<Record<string, readonly Line[]>>): string {
  return Object.entries(sections).flatMap(([name, lines]) => {
    const kept = lines.filter(([, value]) => value || value === 0);
    const body = kept.map(([key, value]) => `${key}=${value}\n`).join("");
    return body ? `[${name}]\n${body}` : [];
  }).join("\n");
}
