/** Each large shape here would take minutes or all memory if some step were quadratic in it. */

import { assert, assertEquals, assertMatch } from "@std/assert";
import { fileTree, MAX_FILE_SIZE } from "../../lib/system/files.ts";
import { Catalog } from "../../lib/unit/catalog.ts";
import { expandArguments } from "../../lib/unit/command_line.ts";
import { decodeText } from "../../lib/unit/decode.ts";
import { parseEnvironmentFile } from "../../lib/unit/environment.ts";
import { loadUnit } from "../../lib/unit/load.ts";
import { sh, TempDir } from "../support/mod.ts";
import { HOST, load, problemsOf } from "./fixture.ts";

const START = "[Service]\nType=oneshot\nExecStart=/x\n";
const filled = (piece, size = MAX_FILE_SIZE - 100) => piece.repeat(size / piece.length);
const longLines = (key, piece, end = "") => `${key}=${filled(piece, 1e6)}${end}\n`.repeat(4);

function latin1(text) {
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

Deno.test("a 4 MiB unit of any shape is loaded or refused", async (t) => {
  const shapes = {
    "many variables": ["error", () => filled("Environment=A=1\n")],
    "many commands": ["error", () => filled("ExecStart=/x\n")],
    "many files": ["error", () => filled("EnvironmentFile=/x\n")],
    "many directories": ["error", () => filled("ExecSearchPath=/x\n")],
    "many conditions": ["error", () => `[Unit]\n${filled("ConditionHost=x\n")}`],
    "many dependencies": ["error", () => `[Unit]\n${filled("After=b.path\n")}`],
    "full lists, again and again": [
      "loaded",
      () => filled(`ExecStop=\n${"ExecStop=x\n".repeat(20_000)}`),
    ],
    "many inputs": ["loaded", () => filled("StandardInputText=x\n")],
    "many sections": ["loaded", () => filled("[Unit]\n")],
    "many blank lines": ["loaded", () => filled("\n")],
    "many Latin-1 comments": ["loaded", () => filled("#é\n")],
    "many unknown keys": ["error", () => filled("ProtectSystam=1\n")],
    "many unknown sections": ["error", () => filled("[x]\n")],
    "many lines of junk": ["error", () => filled("x\n")],
    "many bad words": ["error", () => longLines("Environment", "x ")],
    "many bad escapes": ["error", () => longLines("ExecStop", "\\q")],
    "one line, continued": ["error", () => filled("Ab=\\\n")],
    "runs of spaces": ["loaded", () => longLines("ExecStop=/x", " ", "y")],
    "runs of quotes": ["loaded", () => longLines("SyslogIdentifier", '\'""')],
    "runs of backslashes": ["loaded", () => longLines("SyslogIdentifier", "\\\\")],
    "runs of byte escapes": ["loaded", () => longLines("Environment=A", "\\x41")],
    "runs of digits": ["loaded", () => longLines("RestartSec", "1", ".x")],
    "runs of dots": ["loaded", () => longLines("BusName", "a.", "!")],
    "runs of dollars": ["loaded", () => longLines("ExecStop=/x ", "${")],
    "runs of specifiers": ["loaded", () => longLines("SyslogIdentifier", "%m")],
  };
  for (const [shape, [state, make]] of Object.entries(shapes)) {
    await t.step(shape, () => {
      const unit = load(latin1(START + make()));
      assertEquals(unit.loadState, state);
      assert(problemsOf(unit).length < 100_000);
      unit.settings.ExecStop.forEach((command) => expandArguments(command, new Map()));
    });
  }
  await t.step("runs in addresses and calendars", () => {
    const socket = load(`[Socket]\n${longLines("ListenStream", ":%", "\u2028x")}`, "a.socket");
    const timer = load(`[Timer]\n${longLines("OnCalendar", "1,", "x:00")}`, "a.timer");
    assertEquals([socket.loadState, timer.loadState], ["bad-setting", "bad-setting"]);
  });
});

Deno.test("a list past its limit is refused once, at the line that overfills it", () => {
  const withItems = (count) => load(START + "Environment=A=1\n".repeat(count));
  assertEquals(withItems(20_000).loadState, "loaded");
  assertMatch(
    problemsOf(withItems(20_005)),
    /^[^:]*:20004: Environment= has more than 20000[^\n]*$/,
  );
});

Deno.test("a 4 MiB environment file of any shape is read", async (t) => {
  for (const piece of ["x\n", "A=1\n", "#\\\n", "\\\\", " ", '""', "a\\\n", "$", "é\n"]) {
    await t.step(JSON.stringify(piece), () => {
      let warnings = 0;
      const text = decodeText(
        latin1(`FIRST=1\nA=\n${piece === "#\\\n" ? "" : "A="}${filled(piece)}`),
      );
      assertEquals(parseEnvironmentFile("e", text, () => warnings++).get("FIRST"), "1");
      assert(warnings <= 101);
    });
  }
});

Deno.test("what is no text file is refused as a unit, and passed over as a drop-in", async (t) => {
  const kinds = {
    "a FIFO": ["mkfifo $f", /FIFO, socket or device/],
    "a directory": ["mkdir $f", /it is a directory/],
    "a symlink loop": ["ln -s loop ../loop; ln -s $top/loop $f", /levels of symbolic links/],
    "a device": ["ln -s /dev/zero $f", /FIFO, socket or device/],
    "a program": ["cp /bin/true $f", /binary data/],
    "4 GB long": ["truncate -s 4G $f", /larger than 4 MiB/],
  };
  for (const [kind, [make, message]] of Object.entries(kinds)) {
    await t.step(kind, async () => {
      using top = new TempDir({ "units/b.service": START, "units/b.service.d/.keep": "" });
      const cwd = `${top.path}/units`;
      await sh(`for f in a.service b.service.d/x.conf; do ${make}; done`, {
        cwd,
        env: { top: top.path },
      });
      const catalog = new Catalog(fileTree, [cwd]);
      const units = ["a.service", "b.service"].map((name) => loadUnit(name, catalog, HOST));
      assertEquals(units.map(({ loadState }) => loadState), ["error", "loaded"]);
      for (const unit of units) assertMatch(problemsOf(unit), message);
    });
  }
});
