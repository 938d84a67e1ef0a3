import { printable } from "../../log/text.ts";

/** JSON that is safe on a terminal too: it escapes the controls that JSON.stringify lets through. */
export function toJson(value: unknown): string {
  const escape = (character: string): string =>
    printable(character) === character
      ? character
      : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(value, null, 2).replace(/[\u007f-\u2069]/g, escape);
}

/** "1 unit", "2 units". */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** Colours text for a terminal, and leaves it alone for anything else or under NO_COLOR. */
export function paint(colour: (text: string) => string, text: string): string {
  return Deno.stdout.isTerminal() && !Deno.env.get("NO_COLOR") ? colour(text) : text;
}
