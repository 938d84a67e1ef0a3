import type { DecodedText } from "./decode.ts";
import type { Problem } from "./problem.ts";

/** One `Key=value`, with its continuation lines joined. */
export interface Assignment {
  readonly key: string;
  readonly value: string;
  readonly line: number;
}

/** One `[Name]` and what follows it. The same name may head several. */
export interface Section {
  readonly name: string;
  readonly line: number;
  readonly assignments: Assignment[];
}

/** The longest line, continuations included. It is systemd's limit too. */
export const MAX_LINE_LENGTH = 1024 * 1024;

function continues(text: string): boolean {
  let backslashes = 0;
  while (text[text.length - 1 - backslashes] === "\\") backslashes++;
  return backslashes % 2 === 1;
}

function* logicalLines(lines: readonly string[]): Generator<{ text: string; line: number }> {
  let pending: { text: string; line: number } | undefined;
  for (const [index, raw] of lines.entries()) {
    if (/^\s*[#;]/.test(raw)) continue;
    pending ??= { text: "", line: index + 1 };
    // Spaces after the backslash cannot be seen, so they do not change the meaning.
    const text = raw.trimEnd();
    if (continues(text)) {
      pending.text += `${text.slice(0, -1)} `;
    } else {
      yield { text: (pending.text + text).trim(), line: pending.line };
      pending = undefined;
    }
  }
  if (pending) yield { text: pending.text.trim(), line: pending.line };
}

/** Shortens a user's text for a message. */
export function excerpt(text: string): string {
  return text.length > 80 ? `${text.slice(0, 77)}...` : text;
}

/** Splits a unit file into sections and assignments. It knows nothing of what they mean. */
export function parseSections(
  file: string,
  { lines, latin1Lines }: DecodedText,
  report: (problem: Problem) => void,
): Section[] {
  const sections: Section[] = [];
  for (const { text, line } of logicalLines(lines)) {
    if (text === "") continue;
    const warn = (message: string): void => report({ severity: "warning", file, line, message });
    const refuse = (message: string): Section[] => {
      report({ severity: "error", file, line, message });
      return sections;
    };
    if (text.includes("\0")) return refuse("this is binary data, not text. Save it as UTF-8.");
    if (text.length > MAX_LINE_LENGTH) {
      return refuse("the line is longer than 1 MiB. Move its content to a file of its own.");
    }
    if (text.startsWith("[")) {
      if (!text.endsWith("]")) {
        return refuse(
          `"${excerpt(text)}" is not a section header. ` +
            "Write [Name] alone on its line; a comment needs a line of its own.",
        );
      }
      sections.push({ name: text.slice(1, -1), line, assignments: [] });
      continue;
    }
    const equals = text.indexOf("=");
    const section = sections.at(-1);
    if (equals < 1) {
      warn(
        `"${excerpt(text)}" is not Key=value; ignoring it. ` +
          "Start a comment with #, or end the line before with \\ to continue that one.",
      );
    } else if (!section) {
      warn(`"${excerpt(text)}" is in no section; ignoring it. Put, say, [Service] above it.`);
    } else {
      const key = text.slice(0, equals).trimEnd();
      if (latin1Lines.has(line) && key !== "Description") {
        warn(`${key}= is not UTF-8; reading it as Latin-1. Save the file as UTF-8.`);
      }
      section.assignments.push({ key, value: text.slice(equals + 1).trimStart(), line });
    }
  }
  return sections;
}
