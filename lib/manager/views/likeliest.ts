import { closest } from "../../unit/suggest.ts";

function letters(word: string): string {
  return [...word].sort().join("");
}

/** Like `closest`, but swapped letters come first: by edits, `wbe` is as near db as web. */
export function likeliest(word: string, candidates: readonly string[]): string | undefined {
  const own = letters(word);
  const swapped = candidates.filter((other) =>
    other.length === word.length && letters(other) === own
  );
  return closest(word, [...swapped, ...candidates]);
}
