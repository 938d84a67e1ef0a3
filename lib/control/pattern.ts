/** Whether what stands for a unit is a shell pattern rather than a name. */
export function isPattern(text: string): boolean {
  return /[*?[]/.test(text);
}

/** A `*`, a `[…]` class, or any one character. A backslash is an ordinary one, as in names. */
const TOKEN = /\*+|\[[!^]?.[^\]]*\]|./gs;

function accepts(token: string, character: string): boolean {
  if (token.length === 1) return token === "?" || token === character;
  const isNegated = token.length > 3 && "!^".includes(token[1]);
  const members = token.slice(isNegated ? 2 : 1, -1).matchAll(/(.)(?:-(.))?/gs);
  return members.some(([, from, to = from]) => from <= character && character <= to) !== isNegated;
}

/**
 * Whether a shell pattern matches all of a name. Any user may send one, so this is no regular
 * expression: it goes back to the last `*` alone, and `*a*a*a*a*b` costs no more than its length.
 */
function matches(tokens: readonly string[], name: string): boolean {
  let [token, at, star, starAt] = [0, 0, -1, 0];
  while (at < name.length) {
    if (tokens[token]?.[0] === "*") [star, starAt] = [token++, at];
    else if (token < tokens.length && accepts(tokens[token], name[at])) token++, at++;
    else if (star >= 0) [token, at] = [star + 1, ++starAt];
    else return false;
  }
  return tokens.slice(token).every(([first]) => first === "*");
}

/** A test for the names that any of the patterns matches. No patterns at all match every name. */
export function matcher(patterns: readonly string[]): (name: string) => boolean {
  const compiled = patterns.map((pattern) => pattern.match(TOKEN) ?? []);
  return (name) => compiled.length === 0 || compiled.some((tokens) => matches(tokens, name));
}
