/** Finds what systemd takes literally, in silence, but a person plainly meant otherwise. */

import type { Word } from "./words.ts";

const PROSE_KEYS = new Set(["Description", "StandardInputText"]);
/** Their readers would take a quote for a letter like any other. */
const NAME_KEYS = new Set(["User", "Group", "SocketUser", "SocketGroup", "PIDFile"]);

/** A doubt about one assignment, whatever its key. */
export function doubtAboutValue(key: string, value: string): string | undefined {
  const unquoted = value.replace(/"[^"]*"|'[^']*'/g, "_");
  const hasComment = key.startsWith("Exec") ? /\s#(\s|[a-z]{2}|$)/i : /\s[#;](\s|[a-z]{2}|$)/i;
  if (key !== "StandardInputText" && hasComment.test(unquoted)) {
    return "what looks like a comment is part of the value. Give a comment a line of its own.";
  }
  if (PROSE_KEYS.has(key)) return undefined;
  if (NAME_KEYS.has(key) && /^["']/.test(value)) return "the quotes stay in the name. Remove them.";
  if (/[“”‘’„]/.test(unquoted)) return "curly quotes do not quote. Write straight ones.";
  if (/[\u00a0\u202f\u200b]/.test(unquoted)) {
    return "it holds a no-break or zero-width space, which splits nothing. Write a plain one.";
  }
  if (/(^|\s)[–—]\w/.test(unquoted)) return "it holds a long dash. Write - or --.";
  if (key !== "Environment") return undefined;
  return doubtAboutVariable(value, (name) => value.includes(`${name}=`));
}

/** A doubt about a variable's value that names one which is known, or which every shell has. */
export function doubtAboutVariable(
  written: string,
  isKnown: (name: string) => boolean,
): string | undefined {
  const name = /(?<![\\$])\$\{?([A-Za-z_]\w*)/.exec(written)?.[1];
  if (name === undefined || !(name === "PATH" || name === "HOME" || isKnown(name))) return;
  return `$${name} stays as written, since no variable is replaced here. Write its value out.`;
}

const SHELL_OPERATOR = /^(\|\|?|&&?|[12&]?>>?(&[12]|\/.*)?|<(\/.*)?)$/;
const RUN_A_SHELL = "No shell reads this line; to have one, write sh -c '…'.";

/** A doubt about one command of an Exec line. What is quoted is taken to be meant as it is. */
export function doubtAboutCommand(words: readonly Word[]): string | undefined {
  if (/^[A-Za-z_]\w*=/.test(words[0].raw)) {
    return "its first word is taken as the program. Set a variable with Environment=.";
  }
  for (const { raw } of words.filter((word) => !/["'\\]/.test(word.raw))) {
    if (SHELL_OPERATOR.test(raw) || /`|(?<!\$)\$\(|^~\//.test(raw)) {
      return `${raw} is passed on as a plain argument. ${RUN_A_SHELL}`;
    }
    if (/(?<!\$)\$\{\w+:/.test(raw)) return `${raw} stays as written. ${RUN_A_SHELL}`;
    const name = /^\$([A-Za-z_]\w*)\W|[^$]\$([A-Za-z_]\w*)/.exec(raw)?.slice(1).find(Boolean);
    if (name && !/^[-@+!]*:/.test(words[0].text)) {
      return `$${name} is replaced only as a word of its own. Write \${${name}}, or $$ for a $.`;
    }
  }
  return undefined;
}
