import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { REPORTER, service, startInit, testBothWays as test } from "../support/entrypoint.ts";
import { Box, DENIT, needs, until } from "../support/mod.ts";

const UP = ["[X-Denit]", "ReadyWhen=log:up$"];
const STUBBORN = service("/report stubborn never", "TimeoutStopSec=infinity", ...UP);
const PAIR = {
  "/report": REPORTER,
  "db.service": service("/report db 0", ...UP),
  "web.service": service("/report web 0", ...UP, "[Unit]", "Wants=db.service", "After=db.service"),
};

function signalsSeen(box: Box) {
  return box.stdout.match(/\w+ got \w+/g) ?? [];
}

test("each stop signal stops the units in reverse order, with status 0", async (start) => {
  for (const signal of ["TERM", "INT", "QUIT", "RTMIN+3", "PWR"]) {
    await using run = await start(["boot", "web"], { files: PAIR });
    await run.sees("web.service: started");
    await run.kill(signal);
    assertEquals(await run.box.exitStatus(), 0, signal);
    assertEquals(signalsSeen(run.box), ["web got TERM", "db got TERM"]);
  }
});

test("a second INT kills at once, but a second TERM does not", async (start) => {
  await using run = await start(["boot", "stubborn"], {
    files: { ...PAIR, "stubborn.service": STUBBORN },
  });
  await run.sees("stubborn.service: started");
  await run.kill("INT");
  await run.sees("stubborn got TERM");
  await run.kill("TERM");
  assertEquals((await run.box.run("denit is-active stubborn")).stdout, "deactivating\n");
  await run.kill("INT");
  assertEquals(await run.box.exitStatus(), 0);
});

test("other signals go to essential units and to those that ask, by KillMode=", async (start) => {
  const family = (name: string, mode: string) =>
    service(
      `sh -c '/report ${name}child 0 & exec /report ${name} 0'`,
      `KillMode=${mode}`,
      "[X-Denit]",
      "ForwardSignals=USR1",
    );
  const files = {
    ...PAIR,
    "all.service": family("all", "control-group"),
    "mixed.service": family("mixed", "mixed"),
    "none.service": family("none", "none"),
  };
  await using run = await start(["boot", "--essential", "web", "all", "mixed", "none"], { files });
  await until(() => run.box.stdout.match(/ up$/gm)?.length === 8);
  const signals = ["HUP", "QUIT", "USR1", "USR2", "WINCH"];
  for (const signal of signals) await run.kill(signal).then(() => run.sees(`web got ${signal}`));
  await run.box.sh("pkill -WINCH -f '^/usr/bin/perl /report (db|all|mixed|none)'");
  await until(() => run.box.stdout.match(/got WINCH/g)?.length === 8);
  assertEquals(
    signalsSeen(run.box).filter((line) => !/^web|WINCH/.test(line)).sort(),
    ["all got USR1", "allchild got USR1", "mixed got USR1"],
  );
});

test("with no taker, HUP reloads the unit files and the rest are dropped", async (start) => {
  await using run = await start(["boot", "db"], { files: PAIR });
  await run.sees("db.service: started");
  await run.box.sh("printf '[Unit]\\nDescription=new\\n' >>/etc/systemd/system/db.service");
  for (const signal of ["USR1", "USR2", "WINCH", "HUP"]) await run.kill(signal);
  await until(async () => await run.box.sh("denit show -p Description db") === "Description=new\n");
  assertEquals(signalsSeen(run.box), []);
});

test("denit stays up when nothing runs", async (start) => {
  await using run = await start(["boot", "a"], {
    files: { "a.service": service("true", "Type=oneshot") },
  });
  await run.sees("a.service: finished");
  assertEquals(await run.box.sh("denit health"), "healthy\n");
});

test("an essential unit's end stops the rest, and gives its status", async (start) => {
  for (const [script, status] of [["exit 0", 0], ["exit 9", 9], ["kill -9 $$$$", 137]]) {
    const job = service(`sh -c '${script}'`, "[Unit]", "After=web.service");
    await using run = await start(["boot", "--essential", "job", "web"], {
      files: { ...PAIR, "job.service": job },
    });
    assertEquals(await run.box.exitStatus(), status);
    assertEquals(signalsSeen(run.box), ["web got TERM", "db got TERM"]);
  }
});

test("an essential unit ends denit only once Restart= has given up", async (start) => {
  const job = service(
    "sh -c 'echo try; exit 4'",
    "Restart=always",
    "RestartSec=0",
    "[Unit]",
    "StartLimitBurst=3",
  );
  await using run = await start(["boot", "--essential=job"], { files: { "job.service": job } });
  assertEquals([await run.box.exitStatus(), run.box.stdout], [4, "job | try\n".repeat(3)]);
});

test("an essential unit may be restarted by hand", async (start) => {
  await using run = await start(["boot", "--essential", "db"], { files: PAIR });
  await run.sees("db.service: started");
  assertEquals(await run.box.sh("denit restart db; denit is-active db"), "active\n");
});

test("an essential unit that cannot start keeps CMD from starting", async (start) => {
  const files = { "bad.service": service("sh -c 'exit 6'", "Type=oneshot") };
  for (const [unit, status] of [["bad", 6], ["missing", 1]]) {
    await using run = await start(["boot", "--essential", unit, "--", "echo", "ran"], { files });
    assertEquals([await run.box.exitStatus(), run.box.stdout], [status, ""]);
  }
});

test("an essential unit that ends before CMD stops it, and its status stands", async (start) => {
  const args = ["boot", "--essential", "db", "--", "/report", "cmd", "3"];
  await using run = await start(args, { files: PAIR });
  await run.sees("cmd up");
  await run.box.run("denit kill -s KILL db");
  assertEquals([await run.box.exitStatus(), signalsSeen(run.box)], [137, ["cmd got TERM"]]);
});

test("an action ends denit with the unit's status, as hurriedly as it says", async (start) => {
  const [orderly, forced] = [["ExecStop", "db got TERM"], ["db got TERM"]];
  const cases = [
    ["FailureAction=exit", 5, 5, orderly],
    ["FailureAction=poweroff", 5, 5, orderly],
    ["FailureAction=reboot", 5, 133, orderly],
    ["FailureAction=exit-force", 5, 5, forced],
    ["FailureAction=reboot-force", 5, 133, forced],
    ["FailureAction=poweroff-immediate", 5, 5, []],
    ["FailureAction=exit\nFailureActionExitStatus=77", 5, 77, orderly],
    ["SuccessAction=exit", 0, 0, orderly],
    [
      "StartLimitAction=poweroff\nStartLimitBurst=2\n[Service]\nRestart=on-failure\nRestartSec=0",
      5,
      5,
      orderly,
    ],
  ];
  for (const [action, code, status, seen] of cases) {
    const files = {
      ...PAIR,
      "db.service": service("/report db 0", "ExecStop=echo ExecStop", ...UP),
      "job.service": service(`sh -c 'exit ${code}'`, "[Unit]", "After=db.service", action),
    };
    await using run = await start(["boot", "db", "job"], { files });
    assertEquals(await run.box.exitStatus(), status, action);
    assertEquals(run.box.stdout.match(/ExecStop|db got \w+/g) ?? [], seen, action);
  }
});

test("--stop-timeout bounds the shutdown, and names who had to be killed", async (start) => {
  const files = { ...PAIR, "stubborn.service": STUBBORN };
  await using run = await start(["boot", "--stop-timeout", "2s", "stubborn", "db"], { files });
  await run.box.booted();
  await run.kill("TERM");
  assertEquals(await run.box.exitStatus(), 0);
  assertStringIncludes(run.box.stderr, "--stop-timeout 2s is up; killing stubborn.service.\n");
});

needs("box")("--stop-timeout holds against a reader that takes the log slowly", async () => {
  const script = `mkfifo /run/log; while head -c 4096 >/dev/null; do sleep 1; done </run/log &
    exec "$0" boot --stop-timeout 100ms a >/run/log`;
  await using box = await Box.start({
    argv: ["sh", "-c", script, DENIT],
    files: { "a.service": service("yes") },
  });
  await box.booted();
  box.signal("TERM");
  assertEquals(await box.exitStatus(), 0);
});

test("units get the container's variables, Deno's too, unless --clean-env", async (start) => {
  const env = { DENO_DIR: "/no", DENO_V8_FLAGS: "--no", NODE_OPTIONS: "--no" };
  const echo = "sh -c 'echo \"[$DENO_DIR $DENO_V8_FLAGS $NODE_OPTIONS]\"'";
  const files = {
    "a.service": service(echo, "Type=oneshot"),
    "b.service": service(echo, "Type=oneshot", "Nice=1", "[Unit]", "After=a.service"),
  };
  for (const [flags, seen] of [[[], "[/no --no --no]"], [["--clean-env"], "[  ]"]]) {
    await using run = await start(["boot", ...flags, "a", "b", "--", "printenv", "DENO_DIR"], {
      env,
      files,
    });
    assertEquals(await run.box.exitStatus(), 0);
    assertEquals(run.box.stdout, `a | ${seen}\nb | ${seen}\n/no\n`);
  }
});

needs("box")("with --log-format json every line is an object, whatever a unit writes", async () => {
  const files = {
    "/noise": "#!/bin/sh\nhead -c 200000 /dev/urandom; printf '\\n\"a\\377\\0b'; exit 3\n",
    "a.service": service("/noise", "Type=oneshot", "Bogus=1"),
  };
  await using run = await startInit(["boot", "--log-format", "json", "--essential", "a"], {
    files,
  });
  assertEquals(await run.box.exitStatus(), 3);
  const [output, messages] = [run.box.stdout, run.box.stderr]
    .map((text) => text.trimEnd().split("\n").map((line) => JSON.parse(line)));
  assert(output.every(({ unit }) => unit === "a.service"));
  assertEquals(output.at(-1).message, '"a\ufffd\0b');
  assertEquals(messages.map(({ level }) => level), ["warning", "error", "error"]);
});

needs("box")("--quiet keeps errors and output, and --timestamps dates each line", async () => {
  const files = {
    "a.service": service("echo one", "Type=oneshot"),
    "b.service": service("false", "Type=oneshot"),
  };
  await using run = await startInit([
    "boot",
    "--quiet",
    "--timestamps",
    "a",
    "b",
    "--",
    "echo",
    "two",
  ], { files });
  assertEquals(await run.box.exitStatus(), 0);
  assertMatch(run.box.stdout, /^[\d-]+T[\d:.]+Z a \| one\ntwo\n$/);
  assertMatch(run.box.stderr, /^[\d-]+T[\d:.]+Z denit: b.service: failed to start.*\n$/);
});
