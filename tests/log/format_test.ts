import { assertEquals, assertMatch } from "@std/assert";
import { formatFor } from "../../lib/log/format.ts";

const stamp = { sequence: 1, time: 1_500_000, unit: "web.service" };
const TIME = "1970-01-01T00:00:01.500Z";
const failure = { ...stamp, level: "error", text: "failed:", quote: ["$& \x1b[2J"] };

function outputOf(style: object, lines: string | Uint8Array) {
  const bytes = typeof lines === "string" ? new TextEncoder().encode(lines) : lines;
  return new TextDecoder("utf-8", { fatal: true }).decode(
    formatFor(style).output({ ...stamp, lines: bytes }),
  );
}

Deno.test("raw passes bytes as they are", () => {
  const lines = Uint8Array.of(0xff, 0, 0x0d, 0x0a);
  assertEquals(formatFor({ format: "raw" }).output({ ...stamp, lines }), lines);
});

Deno.test("timestamps go before every line, of output and of messages", () => {
  const style = { format: "prefix", timestamps: true };
  assertEquals(outputOf(style, "a\n\n"), `${TIME} web | a\n${TIME} web | \n`);
  assertEquals(
    formatFor(style).message(failure),
    `${TIME} denit: web.service: failed:\n${TIME}     $& \\x1b[2J\n`,
  );
});

Deno.test("JSON gives one object a line, with no control character left bare", () => {
  const text = '"}\\\r\0\x1b\x7f\x85\u2028\u202e é';
  const json = outputOf({ format: "json", timestamps: true }, `${text}\n\n`);
  assertMatch(json, /^([ -~é]+\n){2}$/);
  assertEquals(
    json.trimEnd().split("\n").map((line) => JSON.parse(line)),
    [text, ""].map((message) => ({ time: TIME, source: "unit", unit: "web.service", message })),
  );
  assertEquals(
    JSON.parse(outputOf({ format: "json" }, Uint8Array.of(0xe2, 0x0a))).message,
    "\ufffd",
  );
  assertEquals(JSON.parse(formatFor({ format: "json" }).message(failure)).lines, failure.quote);
});

Deno.test("quiet drops only what is neither a warning nor an error", () => {
  const { message } = formatFor({ format: "raw", quiet: true });
  const printed = ["info", "warning", "error"].map((level) =>
    message({ ...failure, level }) !== ""
  );
  assertEquals(printed, [false, true, true]);
});
