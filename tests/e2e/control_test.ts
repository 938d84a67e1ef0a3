/** What systemctl and journalctl do that no recording from systemd can settle. */
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { Box, DENIT, needs } from "../support/mod.ts";

const test = needs("box", "/usr/bin/python3", "script");
const service = (...lines: string[]) => `[Service]\n${lines.join("\n")}\n`;
const AS_NOBODY = "setpriv --reuid=65534 --regid=65534 --clear-groups";
const SOON = 'soon() { until eval "$*" >/dev/null 2>&1; do sleep 0.05; done; }';

async function booted(files: Record<string, string>, argv?: string[]) {
  const box = await Box.start({ files, argv });
  await box.booted();
  return box;
}

test("status shows the processes, or else why there are none", async () => {
  await using box = await booted({
    "web.service": service(
      "ExecStart=sh -c 'echo hello; sleep 1001; :'",
      "PrivateTmp=yes",
      "Restart=always",
    ),
    "db.service": service("Type=oneshot", "ExecStart=sh -c 'echo no disk; exit 2'"),
    "app.service": `[Unit]\nRequires=db.service\nAfter=db.service\n${service("ExecStart=true")}`,
    "opt.service": `[Unit]\nConditionPathExists=/nowhere\n${service("ExecStart=true")}`,
  });
  await box.sh(`${SOON}; systemctl start web; systemctl kill -s KILL web
    soon '[ $(systemctl show -P NRestarts web) = 1 ] && pgrep -fx "sleep 1001"'`);
  const web = await box.sh("systemctl status web");
  const parts = [
    /Active: active \(running\) since .*; \d+m?s ago/,
    /Main PID: \d+ \(sh\)\n +Restarts: 1\n +Tasks: 2\n +Memory: [\d.]+[KM]\n/,
    /Main PID: (\d+) [^]*└─\1 .*\n +└─\d+ sleep 1001\n/,
    /Not enforced: PrivateTmp=\n/,
    /box web: hello\n/,
  ];
  parts.forEach((part) => assertMatch(web, part));
  assertMatch(
    (await box.run("systemctl start db")).stderr,
    /status 2\. Its last lines:\n +no disk\n/,
  );
  const down = await box.sh("systemctl start app opt; systemctl status -o json db app opt || true");
  assertEquals(JSON.parse(down).map(({ reason }) => reason), [
    'ExecStart=sh -c "echo no disk; exit 2" exited with status 2',
    "db.service, which it depends on, did not start",
    "ConditionPathExists=/nowhere is not met",
  ]);
  assertStringIncludes((await box.run("systemctl start wbe")).stderr, "Did you mean web.service?");
});

test("no text of a unit's can act on the terminal, and colour obeys NO_COLOR", async () => {
  const evil = String.raw`\e]0;title\a\e[2J\xc2\x9b31m\xe2\x80\xae`;
  await using box = await booted({
    "/usr/local/bin/evil": `#!/bin/bash
text=$'${evil}'; echo "$text"
exec -a "$text" /usr/bin/python3 -c 'import os, socket, sys, time
address = os.environ["NOTIFY_SOCKET"].replace("@", "\\0")
socket.socket(1, 2).sendto(b"READY=1\\nSTATUS=" + os.fsencode(sys.argv[1]), address)
time.sleep(1000)' "$text"
`,
    "evil.service": `[Unit]\nDescription=\x1b[2J\x07\u009b\n${
      service("Type=notify", "ExecStart=evil")
    }`,
  });
  await box.sh("systemctl start evil");
  const commands = "status evil,status,status -o json evil,list-units,show evil,cat evil,logs," +
    "logs -o cat,logs -o json";
  for (const command of commands.split(",")) {
    const shown = await box.sh(
      `NO_COLOR=1 script -qec 'stty cols 400; denit ${command}' /dev/null`,
    );
    assertEquals(shown.match(/(?![\r\n])[\p{Cc}\u202e]/gu), null, command);
    assertMatch(shown, /\\x9b|\\u009b/, command);
  }
  assertStringIncludes(await box.sh("script -qec 'denit status evil' /dev/null"), "\x1b[32mactive");
  assert(!(await box.sh("denit status evil")).includes("\x1b"));
});

test("another user sees states, but no secrets, and changes nothing", async () => {
  await using box = await booted({
    "web.service": service(
      "Environment=KEY=secret",
      "ExecStart=sh -c 'printenv KEY; exec sleep 1001'",
    ),
  });
  await box.sh(`${SOON}; chmod 600 /etc/systemd/system/web.service; systemctl start web
    soon 'journalctl -u web | grep secret'`);
  const statuses = {
    "is-active web": 0,
    "status web": 0,
    "show --all web": 0,
    "list-units": 0,
    "blame": 0,
    "cat web": 1,
    "logs web": 1,
    "show-environment": 1,
    "kill web": 1,
    "daemon-reload": 1,
    "exit": 1,
    "disable web": 0,
    "mask other": 1,
    "stop web": 4,
  };
  for (const [command, status] of Object.entries(statuses)) {
    const { code, stdout, stderr } = await box.run(`${AS_NOBODY} denit ${command}`);
    assertEquals([code, (stdout + stderr).includes("secret")], [status, false], command + stderr);
  }
  assertEquals(await box.sh("systemctl is-active web"), "active\n");
});

test("malformed, oversized, silent and vanishing clients harm no other", async () => {
  await using box = await booted({
    "slow.service": service("Type=oneshot", "ExecStart=sleep 1001"),
    "/tmp/clients.py": `import contextlib, json, socket, subprocess
def client(data=b""):
    s = socket.socket(socket.AF_UNIX)
    s.connect("/run/denit/control")
    with contextlib.suppress(OSError): s.sendall(data)
    return s
def request(**fields): return json.dumps({"version": 1, **fields}).encode() + b"\\n"
idle = [client(b"{") for _ in range(700)]
for data in b"\\xff\\0\\n", b"x" * 5_000_000:
    print(json.loads(client(data).recv(999))["error"]["code"], flush=True)
for _ in range(50):
    job = dict(type="start", units=["slow.service"], mode="replace", noBlock=False)
    client(request(verb="job", **job)).close()
    client(request(verb="show", units=["*"])).close()
    client(request(verb="logs", units=[], follow=True)).close()
subprocess.run(["systemctl", "is-system-running"])
`,
  });
  const descriptors = "$(ls /proc/1/fd | wc -l)";
  for (const user of ["", AS_NOBODY]) {
    assertEquals(
      await box.sh(`${user} /usr/bin/python3 /tmp/clients.py`),
      "bad-request\nbad-request\nrunning\n",
    );
    await box.sh(`${SOON}; soon '(( ${descriptors} < 60 ))'`);
  }
  assertEquals((await box.run("systemctl is-active slow")).stdout, "activating\n");
  assert(!box.stderr.includes("internal error"));
});

test("journalctl picks and formats lines, also of a unit that has ended", async () => {
  await using box = await booted({
    "a.service": service("Type=oneshot", "ExecStart=seq 1 5"),
    "b.service": service(
      "Type=oneshot",
      String.raw`ExecStart=printf '\\033[31mred "q"\\033[0m\\r\\n'`,
      "ExecStart=false",
    ),
    "too.service": "-> a.service",
  });
  const between = (await box.sh("systemctl start a; date +@%s.%6N; systemctl start b || true"))
    .trim();
  const cases: [string, RegExp][] = [
    ["-u a -o cat", /^1\n2\n3\n4\n5\na.service: finished.\n$/],
    ["-xeu too --no-pager -b -n3 -r -o cat", /^a.service: finished.\n5\n4\n$/],
    ["-t a -n 1", /^[A-Z][a-z]{2} \d\d \d\d:\d\d:\d\d box a: 5\n$/],
    ["-u 'b*' -t b -o short-iso --utc", /^\d{4}-\d\d-\d\dT[\d:]{8}\+0000 box b: red "q"\n$/],
    [`--since ${between} -p err -o cat`, /^b.service: failed to start: .*status 1.\n$/],
    [`--until ${between} -g '^[45]|red' -o cat`, /^4\n5\n$/],
    ["-u a --since tomorrow", /^-- No entries --\n$/],
  ];
  for (const [args, expected] of cases) assertMatch(await box.sh(`journalctl ${args}`), expected);
  const entry = JSON.parse(await box.sh("denit logs b -t b -o json"));
  assertEquals([entry.MESSAGE, entry._SYSTEMD_UNIT], ['\x1b[31mred "q"\x1b[0m\r', "b.service"]);
});

test("a follower misses and repeats nothing, and ends quietly with its reader", async () => {
  await using box = await booted({
    "count.service": service(
      "ExecStart=bash -c 'for ((n = 1;; n++)); do echo $$n; sleep 0.005; done'",
    ),
  });
  const { stdout, stderr } = await box.run(`systemctl start count
    journalctl -f -t count -o cat | head -150; echo \${PIPESTATUS[0]} >&2
    for command in 'show count' status --help 'is-failed count'; do
      { sleep 0.1; denit $command; echo $? >&2; } | true
    done`);
  const numbers = stdout.trim().split("\n").map(Number);
  assertEquals(numbers, Array.from({ length: 150 }, (_, index) => numbers[0] + index));
  assertEquals(stderr, "0\n0\n0\n0\n1\n");
});

test("start --wait lasts as long as the unit, and fails with it", async () => {
  await using box = await booted({
    "ends@.service": service("ExecStart=sh -c 'sleep 0.3; touch /run/ended-%i; exit %i'"),
  });
  const output = await box.sh(
    "for n in 0 3; do systemctl start --wait ends@$n; echo $? /run/ended-$n*; done",
  );
  assertEquals(output, "0 /run/ended-0\n1 /run/ended-3\n");
});

test("blame finds the critical chain, and a later restart does not change it", async () => {
  const step = (seconds: number, after = "") =>
    `[Unit]\nAfter=${after}\n${
      service("Type=oneshot", "RemainAfterExit=yes", `ExecStart=sleep ${seconds}`)
    }`;
  await using box = await booted({
    "/units/first.service": step(0),
    "/units/second.service": step(0.1, "first.service"),
    "/units/third.service": step(0.1, "first.service second.service aside.service"),
    "/units/aside.service": `[Unit]\nBefore=second.service\nConditionPathExists=/nowhere\n${
      service("ExecStart=true")
    }`,
  }, [DENIT, "boot", "--units", "/units"]);
  const before = await box.sh("denit blame");
  assertMatch(before, /^ {2}aside\.service .* skipped$/m);
  assertMatch(before, /^\* second\.service .* █+$/m);
  assertMatch(
    before,
    /above it:\n {2}first\.service @.*\n {2}second\.service @.*\n {2}third\.service @.*\n$/,
  );
  assertEquals(await box.sh("systemctl restart first; denit blame"), before);
});

test("exit, poweroff and reboot stop the units and end denit with their status", async () => {
  const cases = [["exit 7", 7, true], ["poweroff", 0, true], ["reboot", 133, true], [
    "halt -f",
    0,
    false,
  ]] as const;
  for (const [command, status, isOrderly] of cases) {
    await using box = await booted({
      "a.service": service("ExecStart=sleep 1001", "ExecStop=echo farewell"),
    });
    await box.run(`systemctl start a; systemctl ${command}`);
    assertEquals(
      [await box.exitStatus(), box.stdout.includes("farewell")],
      [status, isOrderly],
      command,
    );
  }
});

test("a manager that is not PID 1 is found by its own user, and an impostor is not", async () => {
  await using box = await Box.start({
    argv: ["sleep", "infinity"],
    files: { "/units/a.service": service("ExecStart=sleep 1001") },
  });
  const output = await box.sh(`${SOON}
    ${AS_NOBODY} denit boot --units /units >/dev/null 2>&1 &
    soon ${AS_NOBODY} denit is-active a; ${AS_NOBODY} denit stop a; echo $?
    name=denit/$(readlink /proc/self/ns/pid | tr -dc 0-9)/0
    ${AS_NOBODY} /usr/bin/python3 -c 'import socket, sys, time
s = socket.socket(1); s.bind("\\0" + sys.argv[1]); s.listen(); time.sleep(1000)' $name &
    soon grep "@$name" /proc/net/unix; denit is-system-running || true`);
  assertEquals(output, "0\noffline\n");
});
