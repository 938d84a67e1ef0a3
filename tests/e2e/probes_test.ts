import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { service, startInit } from "../support/entrypoint.ts";
import { type Box, needs, until } from "../support/mod.ts";

const test = needs("box", "socat", "curl");
const QUICK = ["HealthCheckIntervalSec=20ms"];
/** Answers on port 8080 with the status in /run/status, or never if that is `hang`. */
const SERVER = {
  "/answer": `#!/bin/bash
    while read -r line && [ "$line" != $'\\r' ]; do :; done
    read status </run/status; [ "$status" != hang ] || exec sleep 1000
    printf 'HTTP/1.1 103 Hints\\r\\n\\r\\nHTTP/1.1 %s X\\r\\n\\r\\n' "$status"; echo >>/run/asked`,
};
const SERVE = "socat TCP4-LISTEN:8080,reuseaddr,fork EXEC:/answer";
const setStatus = (status: string) => `echo ${status} >/run/next; mv /run/next /run/status`;

function show(box: Box, property: string, unit = "a") {
  return box.sh(`denit show -p ${property} --value ${unit}`).then((text) => text.trim());
}

for (
  const [probe, before, after] of [
    ["tcp:8080", "", SERVE],
    ["tcp:127.0.0.1:8080", "", SERVE],
    ["tcp:8080", "", "socat TCP6-LISTEN:8080,bind=[::1],fork /dev/null"],
    [
      "http://localhost:8080/x",
      `${setStatus("503")}; ${SERVE} & until [ -e /run/asked ]; do :; done`,
      setStatus("302"),
    ],
    ["exec:test -e /run/flag", "", "touch /run/flag"],
    [
      "log:^listening on \\d+$",
      "echo not listening on 1",
      "printf '\\033[1mlistening\\033[0m on 80\\r\\n'",
    ],
  ]
) {
  test(`ReadyWhen=${probe} holds followers back until: ${after}`, async () => {
    await using run = await startInit(["boot", "a", "b"], {
      env: { HTTP_PROXY: "http://127.0.0.1:1", http_proxy: "http://127.0.0.1:1" },
      setup: "mkfifo /run/go",
      files: {
        ...SERVER,
        "/main": `#!/bin/sh\n${before}\necho waiting; cat /run/go\n${after}\nexec sleep 1000`,
        "a.service": service(
          "/main",
          "ExecStartPre=echo listening on 0",
          "ExecStartPost=echo post",
          "[X-Denit]",
          `ReadyWhen=${probe}`,
        ),
        "b.service": service("echo follower", "[Unit]", "After=a.service"),
      },
    });
    await run.sees("a | waiting");
    assertEquals(await run.box.run("denit health").then(({ code, stdout }) => [code, stdout]), [
      1,
      "unhealthy: the boot has not finished: it waits for a.service.\n",
    ]);
    await run.box.sh(": >/run/go");
    await run.sees("b | follower");
    assertMatch(run.box.stdout, /waiting[^]*a \| post\n(a \| .*\n)*b \| follower/);
  });
}

test("a service that never gets ready times out, with the probe's last answer", async () => {
  const a = service("sleep 1000", "TimeoutStartSec=2", "[X-Denit]", "ReadyWhen=tcp:8080");
  await using run = await startInit(["boot", "a"], { files: { "a.service": a } });
  await run.sees(
    "ReadyWhen=tcp:localhost:8080 was not met (Connection refused) within TimeoutStartSec=2s.",
  );
  assertEquals(await show(run.box, "Result"), "timeout");
});

test("a ready line counts even as a service's last words", async () => {
  const files = Object.fromEntries(["simple", "exec", "oneshot"].flatMap((type) => [
    [
      `/u/${type}.service`,
      service("printf ready", `Type=${type}`, "[X-Denit]", "ReadyWhen=log:ready"),
    ],
    [
      `/u/${type}-not.service`,
      service("echo other", `Type=${type}`, "[X-Denit]", "ReadyWhen=log:ready"),
    ],
  ]));
  await using run = await startInit(["boot", "--units", "/u", "--", "denit", "health"], { files });
  assertEquals(await run.box.exitStatus(), 1);
  assertEquals(
    run.box.stdout.match(
      /\S+(?=.service has failed: it ended before ReadyWhen=log:ready was met)|(?<=unhealthy: )\S+(?=.service)/g,
    )?.sort(),
    ["exec-not", "oneshot-not", "simple-not"],
  );
});

test("no line can make a pattern stall denit", async () => {
  const files = {
    "/main":
      "#!/bin/sh\nhead -c 3000000 /dev/zero | tr '\\0' a; echo; printf '%0100d!\\n' 0 | tr 0 a; echo aab; exec sleep 1000",
    "a.service": service("/main", "[X-Denit]", "ReadyWhen=log:^(a+)+b$"),
  };
  await using run = await startInit(["boot", "a", "--", "denit", "health"], { files });
  assertEquals(await run.box.exitStatus(), 0);
});

test("an exec: probe runs as the unit does, is not its process, and leaves nothing", async () => {
  const files = {
    "/probe": `#!/bin/sh
      setsid sleep 4321 &
      [ -e /tmp/first ] || { echo "$(id -un) $A $PWD $MAINPID" >/tmp/first; exec sleep 4322; }
      [ -e /tmp/pass ] || { touch /tmp/hanging; exec sleep 4323; }`,
    "a.service": service(
      "sleep 1000",
      ...["User=nobody", "Environment=A=1", "WorkingDirectory=/var", "PermissionsStartOnly=yes"],
      ...["[X-Denit]", "ReadyWhen=exec:/probe", "ProbeTimeoutSec=500ms"],
    ),
  };
  await using run = await startInit(["boot", "a"], { files });
  const { box } = run;
  await until(async () => (await box.run("test -e /tmp/hanging")).code === 0);
  assertEquals(await box.sh("cat /tmp/first"), `nobody 1 /var ${await show(box, "MainPID")}\n`);
  assert(!(await box.run("denit status a")).stdout.includes("432"));
  await box.sh("touch /tmp/pass");
  await box.booted();
  await until(async () => !(await box.sh("ps ax")).includes("sleep 432"));
  assertEquals(await show(box, "ActiveState"), "active");
});

test("a stop ends a probe that is under way", async () => {
  const a = service(
    "sleep 1000",
    "[X-Denit]",
    "HealthCheck=exec:sleep 4321",
    "ProbeTimeoutSec=infinity",
    ...QUICK,
  );
  await using run = await startInit(["boot", "a"], { files: { "a.service": a } });
  const isProbing = async () => (await run.box.sh("ps ax")).includes("sleep 4321");
  await until(isProbing);
  await run.box.sh("denit stop a");
  await until(async () => !await isProbing());
});

test("a hung service fails as on a missed watchdog, and Restart= applies", async () => {
  const a = service(
    SERVE,
    ...[`ExecStartPre=sh -c '${setStatus("200")}'`, "ExecStopPost=echo ${SERVICE_RESULT}"],
    ...["Restart=on-watchdog", "LimitCORE=0", "[X-Denit]", "ReadyWhen=tcp:8080", ...QUICK],
    ...["HealthCheck=http://127.0.0.1:8080/", "HealthCheckRetries=2", "ProbeTimeoutSec=1s"],
  );
  await using run = await startInit(["boot", "a"], { files: { ...SERVER, "a.service": a } });
  await run.box.booted();
  await run.box.sh(setStatus("hang"));
  await run.sees("failed 2 times in a row: it took longer than ProbeTimeoutSec=1s");
  await run.sees("a | watchdog");
  await until(async () => (await run.box.run("denit health")).code === 0);
  assertEquals(await show(run.box, "NRestarts"), "1");
});

test("health and /readyz follow a check that fails and recovers, and /livez does not", async () => {
  const a = service(
    "sleep 1000",
    "[X-Denit]",
    "HealthCheck=exec:test ! -e /run/sick",
    "HealthCheckRetries=100000",
    ...QUICK,
  );
  await using run = await startInit(["boot", "--http", "9100", "a"], { files: { "a.service": a } });
  const look = async () =>
    await run.box.sh(
      `denit health; echo $?; curl -sw '%{http_code}\\n' 127.0.0.1:9100/{readyz,livez}`,
    );
  await run.box.booted();
  assertEquals(await look(), "healthy\n0\nok\n200\nok\n200\n");
  await run.box.sh("touch /run/sick");
  await run.sees("HealthCheck=exec:test ! -e /run/sick failed");
  const reason =
    "a.service is unhealthy: HealthCheck=exec:test ! -e /run/sick failed: it exited with status 1.";
  assertEquals(await look(), `unhealthy: ${reason}\n1\n${reason}\n503\nok\n200\n`);
  await run.box.sh("rm /run/sick");
  await run.sees("is healthy again");
  assertEquals(await look(), "healthy\n0\nok\n200\nok\n200\n");
});

test("a HealthCheck= that a reload adds takes effect", async () => {
  await using run = await startInit(["boot", "a"], {
    files: { "a.service": service("sleep 1000", "LimitCORE=0") },
  });
  await run.box.booted();
  await run.box.sh(
    `printf '[X-Denit]\\nHealthCheck=exec:nothing-such\\n${QUICK}\\n' >>/etc/systemd/system/a.service
    denit daemon-reload`,
  );
  await run.sees("failed 3 times in a row: nothing-such was not found");
});

test("health fails for a unit that waits to restart, and with no manager", async () => {
  const a = service("false", "Restart=always", "RestartSec=1000");
  await using run = await startInit(["boot", "a"], { files: { "a.service": a } });
  await run.sees("Restarting in");
  const [waiting, alone] = [
    await run.box.run("denit health"),
    await run.box.run("DENIT_SOCKET=/no denit health"),
  ];
  assertEquals([waiting.code, alone.code], [1, 1]);
  assertStringIncludes(
    waiting.stdout,
    "a.service is restarting: ExecStart=false exited with status 1.",
  );
  assertStringIncludes(alone.stdout, "no manager is running");
});
