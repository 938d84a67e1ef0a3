import { assertEquals, assertMatch } from "@std/assert";
import { decodeText } from "../../lib/unit/decode.ts";
import { parseEnvironmentFile } from "../../lib/unit/environment.ts";
import { load, loadFrom, problemsOf } from "./fixture.ts";

const utf8 = (text) => new TextEncoder().encode(text);
const latin1 = (text) => Uint8Array.from(text, (character) => character.charCodeAt(0));
const utf16 = (text, isLittle) =>
  Uint8Array.from(
    text.split("").map((unit) => unit.charCodeAt(0))
      .flatMap((code) => isLittle ? [code & 255, code >> 8] : [code >> 8, code & 255]),
  );
const crlf = (text) => text.replaceAll("\n", "\r\n");

const WAYS_TO_SAVE = {
  "as it is": utf8,
  "with a byte-order mark": (text) => utf8(`\ufeff${text}`),
  "with a mark on each line, as joined files have": (text) => utf8(text.replace(/^/gm, "\ufeff")),
  "with CRLF": (text) => utf8(crlf(text)),
  "with CR alone": (text) => utf8(text.replaceAll("\n", "\r")),
  "as UTF-16 by Notepad": (text) => utf16(`\ufeff${crlf(text)}`, true),
  "as big-endian UTF-16": (text) => utf16(`\ufeff${text}`, false),
  "as UTF-16 with no mark": (text) => utf16(text, true),
  "with tabs around the equals sign": (text) => utf8(text.replace(/^(\w+)=/gm, "\t$1\t=\t")),
  "with trailing spaces": (text) => utf8(text.replaceAll("\n", " \t\n")),
  "with no final newline": (text) => utf8(text.trimEnd()),
  "with a Latin-1 comment": (text) => Uint8Array.from([...latin1("# café\n"), ...utf8(text)]),
};

const SETTINGS = '[Service]\nExecStart=\nExecStart=/bin/echo "é b" \\\n  c\nRestartSec=1.5\n';
const VARIABLES = 'PORT=8080\nNAME="a b"\nLONG=a\\\nb\nCITY=Zürich\n';

for (const [way, save] of Object.entries(WAYS_TO_SAVE)) {
  Deno.test(`a unit, a drop-in and an environment file read the same ${way}`, () => {
    const dropIn = {
      "/etc/a.service": "[Service]\nExecStart=/bin/true",
      "/etc/a.service.d/x.conf": save(SETTINGS),
    };
    for (const { settings, problems } of [load(save(SETTINGS)), loadFrom(dropIn)]) {
      assertEquals(settings.ExecStart.map(({ argv }) => argv), [["/bin/echo", "é b", "c"]]);
      assertEquals([settings.RestartSec, problems], [1_500_000, []]);
    }
    const problems = [];
    const variables = parseEnvironmentFile(
      "e",
      decodeText(save(VARIABLES)),
      (p) => problems.push(p),
    );
    assertEquals(Object.fromEntries(variables), {
      PORT: "8080",
      NAME: "a b",
      LONG: "ab",
      CITY: "Zürich",
    });
    assertEquals(problems, []);
  });
}

Deno.test("a Latin-1 description is read in silence", () => {
  const unit = load(latin1("[Unit]\nDescription=Größe du café «été»"), "a.target");
  assertEquals([unit.settings.Description, unit.problems], ["Größe du café «été»", []]);
});

Deno.test("a description in another code page, or in damaged UTF-8, is warned of", () => {
  for (const bytes of ["\xb7\xfe\xce\xf1\xc6\xf7", "Caf\xa8\xa6", "Go\xeb B\xc3\xb4"]) {
    const unit = load(latin1(`[Unit]\nDescription=${bytes}`), "a.target");
    assertMatch(problemsOf(unit), /:2: Description= is not UTF-8/);
  }
});

Deno.test("Latin-1 in a command is warned of, on a continuation line too", () => {
  const unit = load(latin1("[Service]\nExecStart=/bin/echo \\\ncaf\xe9"));
  assertEquals(unit.settings.ExecStart[0].argv, ["/bin/echo", "café"]);
  assertMatch(problemsOf(unit), /:2: ExecStart= is not UTF-8/);
});

Deno.test("a replacement character that the file really holds is UTF-8 like any other", () => {
  assertEquals(decodeText(utf8("é\ufffd")), { lines: ["é\ufffd"], latin1Lines: new Set() });
});
