import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { existsSync } from "@std/fs/exists";
import { Box, needs, TempDir, until } from "./mod.ts";

const test = needs("box");
const IDLE = ["sleep", "infinity"];

test("a box's command is PID 1, with its own streams, environment and exit status", async () => {
  await using box = await Box.start({
    argv: ["sh", "-c", 'echo $$ "$GREETING"; cat >&2; exit 7'],
    env: { GREETING: "a 'b' $c" },
    stdin: "input",
  });
  assertEquals(await box.exitStatus(), 7);
  assertEquals([box.stdout, box.stderr], ["1 a 'b' $c\n", "input"]);
});

test("a box's PID 1 starts as Docker's would", async () => {
  const script = "grep -E '^(CapEff|SigBlk)' /proc/1/status; ls /proc/1/fd /sys/class/net";
  await using box = await Box.start({ argv: IDLE });
  await until(async () => await box.sh("cat /proc/1/comm") === "sleep\n");
  assertEquals(
    (await box.sh(`${script}; ls /sys/fs/cgroup`)).split(/\s+/).join(" "),
    "SigBlk: 0000000000000000 CapEff: 00000000a80425fb " +
      "/proc/1/fd: 0 1 2 /sys/class/net: lo ",
  );
});

test("a box sees the machine's files but cannot change them", async () => {
  using outside = new TempDir({ kept: "original" });
  await using box = await Box.start({
    argv: IDLE,
    files: { [`${outside.path}/added`]: "#!/bin/sh\necho added", "a.service": "unit " },
    setup: `echo changed >>${outside.path}/kept`,
  });
  const seen = await box.sh(`cd ${outside.path}; cat /etc/systemd/system/* kept; ./added`);
  assertEquals(seen, "unit originalchanged\nadded\n");
  assertEquals(Deno.readTextFileSync(`${outside.path}/kept`), "original");
  assert(!existsSync(`${outside.path}/added`));
});

test("a box's PID 1 gets signals, realtime ones too", async () => {
  await using box = await Box.start({
    argv: ["bash", "-c", "trap 'exit 3' RTMIN+3; echo ready; sleep infinity & wait"],
  });
  await until(() => box.stdout);
  box.signal("RTMIN+3");
  assertEquals(await box.exitStatus(), 3);
});

test("a script ends without its background jobs, and these end with the box", async () => {
  let inside;
  {
    await using box = await Box.start({ argv: IDLE });
    const outcome = await box.run("sleep infinity & echo out; echo err >&2; exit 4");
    assertEquals(outcome, { code: 4, stdout: "out\n", stderr: "err\n", timedOut: false });
    assert((await box.run("sleep infinity", 50)).timedOut);
    inside = box.path("/run");
    assert(existsSync(inside));
  }
  assert(!existsSync(inside));
});

test("a set-up that fails is reported with its output", async () => {
  const error = await assertRejects(() => Box.start({ argv: IDLE, setup: "echo why; false" }));
  assertStringIncludes(error.message, "why");
});

needs("box", "systemd")("the real systemd boots and stops in a box", async () => {
  await using box = await Box.start({ argv: "systemd" });
  await box.booted();
  await box.run("systemctl exit 5");
  assertEquals(await box.exitStatus(), 5);
});
