import { assertEquals, assertStringIncludes } from "@std/assert";
import { needs, ROOT, run, TempDir } from "../support/mod.ts";

const test = needs("box", "systemd", "pgrep");
const conform = (...args) => run([`${ROOT}/scripts/conform`, ...args]);

const UNRECORDED = `# A unit leaves a note.
-- a.service --
[Service]
Type=oneshot
ExecStart=args one "two three"
-- script --
try start a; state a; trace
`;
const RECORDED = `${UNRECORDED}-- expected --
start a -> 0
a: ActiveState=inactive Result=success SubState=dead
<one><two three>
`;

test("a recording is what systemd gave, and then passes against it", async () => {
  using directory = new TempDir({ "case.txt": `${UNRECORDED}-- expected --\nstale\n` });
  const path = `${directory.path}/case.txt`;
  assertEquals((await conform("--record", path)).code, 0);
  assertEquals(Deno.readTextFileSync(path), RECORDED);
  assertEquals((await conform("--systemd", path)).stdout, "1 passed, 0 failed\n");
});

test("a scenario that differs or was never recorded fails, and says why", async () => {
  using directory = new TempDir({
    "wrong.txt": RECORDED.replace("<one>", "<1>"),
    "new.txt": UNRECORDED,
  });
  const { code, stdout } = await conform(
    "--systemd",
    `${directory.path}/wrong.txt`,
    `${directory.path}/new.txt`,
  );
  assertEquals(code, 1);
  assertStringIncludes(stdout, "-<1><two three>\n+<one><two three>\n");
  assertStringIncludes(stdout, "FAIL new\nIt has no recording.");
  assertStringIncludes(stdout, "\n0 passed, 2 failed\n");
});

Deno.test("a name that matches no scenario is refused", async () => {
  const { code, stderr } = await conform("no-such-*");
  assertEquals(code, 2);
  assertStringIncludes(stderr, "no scenario matches no-such-*");
});
