import { prefixLines } from "./lines.ts";
import type { MessageRecord, OutputRecord } from "./record.ts";
import { printable } from "./text.ts";

/** How records look on denit's standard output and error. An empty result prints nothing. */
export interface LogFormat {
  output(record: OutputRecord): Uint8Array;
  message(record: MessageRecord): string;
}

const encoder = new TextEncoder();

/** What a unit is called before its lines: `web` for web.service. */
export function shortName(unit: string): string {
  return unit.replace(/\.service$/, "");
}

/** `name | line` for units, whose bytes pass unchanged, and `denit: …` for messages. */
export const prefixFormat: LogFormat = {
  output: ({ unit, lines }) => prefixLines(encoder.encode(`${shortName(unit)} | `), lines),
  message({ unit, text, quote = [] }) {
    const lines = [
      `denit: ${unit ? `${unit}: ` : ""}${text}`,
      ...quote.map((line) => `    ${line}`),
    ];
    return `${lines.map(printable).join("\n")}\n`;
  },
};
