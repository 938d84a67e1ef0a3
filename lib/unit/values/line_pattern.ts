/**
 * Regular expressions whose cost grows only in step with the text. JavaScript's own backtrack, so
 * one line of a unit's could keep PID 1 busy for years. Here they only ever judge one character.
 */
import { BadValue } from "../problem.ts";

/** A node of the automaton. Without a `test` it leads on at once; without `next` it is the end. */
interface Node {
  /** Sticky. It takes one character, or none as `^` does. */
  readonly test?: RegExp;
  readonly next: Node[];
}

/** Builds a piece of a pattern in front of what follows it. */
type Piece = (next: Node) => Node;

/** A compiled pattern. */
export interface LinePattern {
  readonly source: string;
  readonly start: Node;
}

const MAX_NODES = 500;
const TOKEN =
  /\[(?:\\.|[^\]\\])*\]|\\(?:x[\da-f]{2}|u[\da-f]{4}|c[a-z]|.)|\((?:\?(?:<\w+>|<?.))?|(?:[*+?]|\{\d+(?:,\d*)?\})\??|./gis;
const QUANTIFIER = /^(?:([*+?])|\{(\d+)(,?)(\d*)\})/;

function tokensOf(pattern: string): string[] {
  try {
    new RegExp(pattern);
  } catch (error) {
    const why = (error as Error).message.replace(/^.*: /s, "").toLowerCase();
    throw new BadValue(`it is no regular expression (${why}). Put \\ before a literal ( [ * or +.`);
  }
  const tokens = pattern.match(TOKEN) ?? [];
  const slow = tokens.find((token) => /^(\\[1-9k]|\(\?(?!:|<\w+>))/.test(token));
  if (slow === undefined) return tokens;
  throw new BadValue(`${slow} is not supported: use no back-reference, look-around or flag group.`);
}

function boundsOf([, sign, least, comma, most]: RegExpExecArray): [number, number] {
  if (sign) return [sign === "+" ? 1 : 0, sign === "?" ? 1 : Infinity];
  return [Number(least), comma ? Number(most || Infinity) : Number(least)];
}

/** Compiles JavaScript's syntax. A leading `(?i)` ignores case. Throws BadValue. */
export function compilePattern(source: string): LinePattern {
  const pattern = source.replace(/^\(\?i\)/, "");
  const flags = pattern === source ? "sy" : "isy";
  const tokens = tokensOf(pattern);
  let size = 0;
  const checkSize = (count: number): void => {
    if (count > MAX_NODES) throw new BadValue("the pattern is too large. Match less of the line.");
  };
  const node = (made: Node): Node => (checkSize(++size), made);
  checkSize(tokens.length);

  const repeat = (piece: Piece, least: number, most: number): Piece => (next) => {
    let head = next;
    if (most === Infinity) {
      head = node({ next: [next] });
      head.next.push(piece(head));
    }
    for (let count = least; count < most && most < Infinity; count++) {
      head = node({ next: [piece(head), next] });
    }
    for (let count = 0; count < least; count++) head = piece(head);
    return head;
  };
  const atom = (token: string): Piece => {
    const test = new RegExp(token, flags);
    return (next) => node({ test, next: [next] });
  };
  const group = (): Piece => {
    const choices: Piece[][] = [[]];
    for (let token; (token = tokens.shift()) && token !== ")";) {
      const [pieces, quantifier] = [choices[0], QUANTIFIER.exec(token)];
      if (token === "|") choices.unshift([]);
      else if (quantifier) pieces.unshift(repeat(pieces.shift()!, ...boundsOf(quantifier)));
      else pieces.unshift(token.startsWith("(") ? group() : atom(token));
    }
    return (next) =>
      node({ next: choices.map((pieces) => pieces.reduce((rest, piece) => piece(rest), next)) });
  };
  return { source, start: group()({ next: [] }) };
}

/** Whether a pattern matches anywhere in a line. All ways are followed at once, and each once. */
export function matchesLine({ start }: LinePattern, line: string): boolean {
  const visitedAt = new Map<Node, number>();
  let [pending, advanced]: Node[][] = [[], []];
  for (let at = 0; at <= line.length; at++) {
    [pending, advanced] = [advanced, pending];
    pending.push(start);
    for (let node; (node = pending.pop());) {
      if (visitedAt.get(node) === at) continue;
      visitedAt.set(node, at);
      const { test, next } = node;
      if (next.length === 0) return true;
      if (test) test.lastIndex = at;
      if (test && !test.test(line)) continue;
      (test && test.lastIndex > at ? advanced : pending).push(...next);
    }
  }
  return false;
}
