import { assertEquals } from "@std/assert";
import { matcher } from "../../lib/control/pattern.ts";
import { sh } from "../support/mod.ts";
import { Random } from "../support/random.ts";

Deno.test("a pattern matches what the shell's would", async () => {
  const random = new Random(3);
  const text = (parts: string[]) =>
    Array.from({ length: random.between(1, 4) }, () => random.pick(parts)).join("");
  const cases = Array.from({ length: 1500 }, () => [
    text(["a", "b", ".", "*", "*", "?", "[ab]", "[!a]", "[a-c]", "[]a]", "[a-]"]),
    text(["a", "b", "c", ".", "-"]),
  ]);
  const script = cases.map(([pattern, name]) => `[[ '${name}' == ${pattern} ]]; echo $?`).join(
    "\n",
  );
  const expected = (await sh(script)).trim().split("\n").map((status) => status === "0");
  assertEquals(cases.map(([pattern, name]) => matcher([pattern])(name)), expected);
  assertEquals(new Set(expected).size, 2);
});

Deno.test("a backslash is a character like any other, as in escaped names", () => {
  assertEquals(matcher(["a\\x2d*"])("a\\x2db.service"), true);
});

Deno.test("a pattern that would take a regular expression years is simply no match", () => {
  assertEquals(matcher([`${"*a".repeat(100)}b`])("a".repeat(250)), false);
});
