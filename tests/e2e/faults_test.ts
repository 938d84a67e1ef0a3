/** Attempts to knock PID 1 over. After each, it must answer, be small, and stop on SIGTERM. */
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { Box, type BoxOptions, DENIT, needs, until } from "../support/mod.ts";

const test = needs("box", "python3", "pgrep");

/** Several times what denit needs, and a fraction of what each flood here would pile up. */
const MEMORY_BOUND_KB = 200 * 1024;

/** Boots these services, and an idle one. `shell` wraps denit's command, which is `"$@"`. */
async function boot(
  services: Record<string, string>,
  shell = 'exec "$@"',
  options: BoxOptions = {},
) {
  const units = Object.entries({ bystander: "ExecStart=sleep 1000", ...services })
    .map(([name, text]) => [`/units/${name}.service`, `[Service]\n${text}\n`]);
  const box = await Box.start({
    ...options,
    argv: ["bash", "-c", shell, "bash", DENIT, "boot", "--units", "/units"],
    files: { ...Object.fromEntries(units), ...options.files },
  });
  await eventually(box, "systemctl is-active bystander");
  return box;
}

function eventually(box: Box, script: string) {
  return until(
    async () => (await box.run(script)).code === 0,
    () => `${script}\n${box.stderr.slice(-2000)}`,
  );
}

async function assertUnharmed(box: Box): Promise<void> {
  assertMatch(await box.sh("systemctl status bystander"), /active \(running\)/);
  const memory = Number(/RssAnon:\s+(\d+)/.exec(await box.sh("cat /proc/1/status"))![1]);
  assert(memory < MEMORY_BOUND_KB, `PID 1 has ${memory} kB`);
  box.signal("TERM");
  assertEquals(await box.exitStatus(), 0);
  assertEquals(box.stderr.match(/.*internal error.*/), null);
}

const STORM = "Restart=always\nRestartSec=0\nStartLimitInterval=0";
const hasWritten = (name: string, bytes: number) =>
  `[ $(awk '/^wchar/ {print $2}' /proc/$(pgrep -x ${name})/io) -gt ${bytes} ]`;
const hasRestarted = (unit: string, times: number) =>
  `[ $(systemctl show -p NRestarts --value ${unit}) -gt ${times} ]`;

test("when nobody reads its output, writers wait", async () => {
  await using box = await boot(
    { flood: "ExecStart=yes", storm: `ExecStart=head -c 60000 /dev/zero\n${STORM}` },
    'mkfifo /run/out; exec "$@" 1<>/run/out 2>&1',
  );
  await eventually(
    box,
    "grep -q pipe_w /proc/$(pgrep -x yes)/wchan && grep -q pipe_w /proc/$(pgrep -x head)/wchan",
  );
  assertEquals((await box.run(hasWritten("yes", 2_000_000))).code, 1);
  await assertUnharmed(box);
});

test("when the reader goes away, units go on", async () => {
  await using box = await boot(
    { flood: "ExecStart=yes a-longer-line" },
    'exec "$@" > >(head -n 1 >/dev/null) 2>&1',
  );
  await eventually(box, hasWritten("yes", 300_000_000));
  await assertUnharmed(box);
});

test("when the disk is full, units go on, and output resumes once there is room", async () => {
  const setup = "mkdir /disk; mount -t tmpfs -o size=1m tmpfs /disk";
  await using box = await boot(
    { flood: "ExecStart=yes a-longer-line" },
    'exec "$@" >>/disk/log 2>&1',
    { setup },
  );
  await eventually(box, hasWritten("yes", 300_000_000));
  await box.sh(": >/disk/log");
  await eventually(box, "grep -qx 'flood | a-longer-line' /disk/log");
  await assertUnharmed(box);
});

test("a slow reader of eight writers gets every line, whole and in order", async () => {
  const writers = Array.from(
    { length: 8 },
    (_, n) => [`w${n}`, `Type=oneshot\nExecStart=seq -f line-of-w${n}-%%.0f 50000`],
  );
  const files = {
    "/usr/local/bin/sip": "#!/usr/bin/python3\nimport os, time\n" +
      "while data := os.read(0, 16384):\n    os.write(1, data)\n    time.sleep(0.002)\n",
  };
  await using box = await boot(Object.fromEntries(writers), 'exec "$@" > >(sip)', { files });
  await until(() => box.stdout.match(/-50000\n/g)?.length === 8);
  const lines = Map.groupBy(box.stdout.trimEnd().split("\n"), (line) => line.split(" ")[0]);
  assertEquals(lines.size, 8);
  for (const [unit, seen] of lines) {
    assertEquals(seen.findIndex((line, at) => line !== `${unit} | line-of-${unit}-${at + 1}`), -1);
  }
  await assertUnharmed(box);
});

test("floods, an endless line and binary pass through in bounded memory", async () => {
  const services = {
    flood: `ExecStart=yes ${"x".repeat(99)}`,
    endless: "ExecStart=cat /dev/zero",
    binary: "ExecStart=dd if=/dev/urandom bs=64k",
  };
  await using box = await boot(services, 'exec "$@" >/dev/null');
  await eventually(box, hasWritten("cat", 300_000_000));
  await assertUnharmed(box);
});

test("bytes arrive unchanged, and so do last words without a newline", async () => {
  await using box = await boot(
    { dying: String.raw`ExecStart=sh -c 'printf "\\377\\000a\\r\\nlast words"; kill -KILL $$$$'` },
    'exec "$@" >/run/out',
  );
  await eventually(
    box,
    String.raw`printf 'dying | \377\000a\r\ndying | last words\n' | cmp - /run/out`,
  );
  await assertUnharmed(box);
});

test("restart storms with no start limit leave room for everything else", async () => {
  await using box = await boot(
    { quick: `ExecStart=false\n${STORM}`, missing: `ExecStart=/no/such/program\n${STORM}` },
    'exec "$@" 2>/dev/null',
  );
  await eventually(box, `${hasRestarted("quick", 300)} && ${hasRestarted("missing", 300)}`);
  assert(Number(await box.sh("ls /proc/1/fd | wc -l")) < 100);
  await assertUnharmed(box);
});

test("10,000 orphans are reaped, and no exit status goes astray among them", async () => {
  const files = {
    "/usr/local/bin/orphans": "#!/bin/sh\nfor i in $(seq 100); do\n" +
      "  (for j in $(seq 100); do (: &); done)\ndone\ntouch /run/done\nexec sleep 1000\n",
  };
  const record = "ExecStopPost=sh -c 'echo $$EXIT_STATUS >>/run/statuses'";
  await using box = await boot(
    {
      orphans: "ExecStart=orphans",
      seven: `ExecStart=sh -c 'exit 7'\n${record}\nRestart=always\nStartLimitInterval=0`,
    },
    undefined,
    { files },
  );
  await eventually(box, "test -e /run/done");
  assertEquals(await box.sh("sort -u /run/statuses"), "7\n");
  await box.sh("systemctl stop seven");
  await eventually(box, "! ps -eo stat | grep Z");
  await assertUnharmed(box);
});

test("a unit that forks while it is being killed is killed all the same", async () => {
  const files = {
    "/usr/local/bin/hydra": "#!/bin/sh\ntrap '' TERM\n" +
      "for head in 1 2 3; do (for i in $(seq 1000); do (setsid sleep 2001 &); done) & done\nexec sleep 2001\n",
  };
  await using box = await boot(
    { hydra: "Type=exec\nExecStart=hydra\nTimeoutStopSec=100ms" },
    undefined,
    { files },
  );
  await eventually(box, "[ $(pgrep -cf 'sleep 200[1]') -gt 20 ]");
  await box.sh("systemctl stop hydra");
  await eventually(box, "! pgrep -f 'sleep 200[1]|hydr[a]$'");
  await assertUnharmed(box);
});

test("a storm of signals is weathered", async () => {
  await using box = await boot({});
  await box.sh(
    "for i in $(seq 5000); do for s in HUP USR1 USR2 WINCH CHLD PIPE ALRM; do kill -$s 1; done; done",
  );
  await assertUnharmed(box);
});

const SPAWN_FAILURES = {
  descriptors: {
    limit: "--nofile=$(($(ls /proc/1/fd | wc -l) + 20)):",
    message: /Too many open files/,
  },
  pids: { limit: "--nproc=40:", message: /temporarily unavailable/ },
};

for (const [resource, { limit, message }] of Object.entries(SPAWN_FAILURES)) {
  test(`a spawn that fails for lack of ${resource} fails that unit, which can start later`, async () => {
    // A uid of its own, since the limit on processes counts them across the machine and spares root.
    const user = "setpriv --reuid=54321 --regid=54321 --clear-groups";
    const files = { "/units/many@.service": "[Service]\nExecStart=sleep 1000\n" };
    await using box = await boot({}, `exec ${user} "$@"`, { files });
    await box.sh(`${user} prlimit --pid 1 ${limit}`);
    assertEquals((await box.run("systemctl start many@{1..60}")).code, 1);
    assertMatch(box.stderr, message);
    const failed = /(many@\d+).service: failed/.exec(box.stderr)![1];
    assertEquals(await box.sh(`systemctl show -p Result --value ${failed}`), "resources\n");
    await box.sh(`systemctl stop many@{1..60} && systemctl start ${failed}`);
    assertEquals(await box.sh("pgrep -cx sleep"), "2\n");
    await assertUnharmed(box);
  });
}

needs("box", "strace")(
  "a spawn that fails for lack of memory fails that unit, which can start later",
  async () => {
    await using box = await boot({}, undefined, {
      files: { "/units/late@.service": "[Service]\nExecStart=sleep 1000\n" },
    });
    const outcome = await box.run(
      `strace -qo /dev/null -p 1 -e inject=clone,clone3:error=ENOMEM & tracer=$!
    until grep -q 'TracerPid:.[1-9]' /proc/1/status; do sleep 0.05; done
    systemctl start late@1; status=$?; kill $tracer; wait; exit $status`,
    );
    assertEquals(outcome.code, 1);
    assertStringIncludes(
      box.stderr,
      "late@1.service: failed to start: no process can be made: Cannot allocate memory",
    );
    await box.sh("systemctl start late@1");
    await assertUnharmed(box);
  },
);

test("junk on the notify socket, with descriptors attached, is dropped and leaks none", async () => {
  const files = {
    "/usr/local/bin/junk": `#!/usr/bin/python3
import os, socket, time
s = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
s.connect(os.environ["NOTIFY_SOCKET"].replace("@", "\\0", 1))
for n in range(20000):
    text = [os.urandom(n % 9000), b"FDSTORE=1", b"MAINPID=%d" % n, b"STATUS=" + b"x" * 4000][n % 4]
    socket.send_fds(s, [text], [0] * (n % 50))
s.send(b"STATUS=done\\nREADY=1")
time.sleep(1000)
`,
  };
  await using box = await boot({ junk: "Type=notify\nExecStart=junk" }, 'exec "$@" 2>/dev/null', {
    files,
  });
  await eventually(box, "systemctl is-active junk");
  assertEquals(await box.sh("systemctl show -p StatusText --value junk"), "done\n");
  assert(Number(await box.sh("ls /proc/1/fd | wc -l")) < 100);
  await assertUnharmed(box);
});

test("hundreds of idle control clients hold nobody up", async () => {
  await using box = await boot({});
  await box.sh(`setsid python3 -c '
import socket, time
clients = [socket.socket(socket.AF_UNIX) for _ in range(600)]
for client in clients: client.connect("/run/denit/control")
open("/run/connected", "w")
time.sleep(1000)' >/dev/null 2>&1 &`);
  await eventually(box, "test -e /run/connected");
  await assertUnharmed(box);
});

test("unit files that are no files are refused one by one, and the rest boot", async () => {
  const setup = `cd /units; mkfifo fifo.service; mkdir directory.service; cp /bin/ls program.service
    ln -s /loop loop.service; ln -s /loop /loop; ln -s /dev/zero device.service; truncate -s 4G huge.service`;
  await using box = await boot({}, undefined, { setup });
  for (const name of ["fifo", "directory", "program", "loop", "device", "huge"]) {
    assertStringIncludes(box.stderr, `refused: /units/${name}.service`);
  }
  await assertUnharmed(box);
});

test("a reload does not split the line that the main process is writing", async () => {
  await using box = await Box.start({
    setup: "mkfifo /run/go",
    files: {
      "a.service": "[Service]\nExecReload=true\n" +
        "ExecStart=sh -c 'echo up; printf first; cat /run/go; echo -half; exec sleep 1000'\n",
    },
  });
  await box.booted();
  await box.sh("systemctl start a; until pgrep -x cat; do sleep 0.05; done");
  await box.sh("systemctl reload a; : >/run/go");
  await until(() => box.stdout.includes("half"));
  assertEquals(box.stdout, "a | up\na | first-half\n");
});
