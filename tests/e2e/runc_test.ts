import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { service } from "../support/entrypoint.ts";
import { needs, ROOT, until } from "../support/mod.ts";
import { Container } from "../support/runc.ts";
import { Terminal } from "../support/terminal.ts";

const test = needs("root", "runc", "busybox", "compile", "script", "systemd-notify");
const BOOT = ["denit", "boot", "--units", "/units"];
const ACCOUNTS = { "/etc/passwd": "www:x:33:33::/:/bin/sh\n", "/etc/group": "www:x:33:\n" };
const STOPS_CLEANLY = `sh -c 'trap "echo bye; exit 0" TERM; echo hello; sleep 1000 & wait'`;

async function stdoutIn(container: Container, script: string, uid?: number) {
  const { code, stdout, stderr } = await container.exec(script, uid);
  assertEquals(code, 0, `${script}\n${stdout}${stderr}${container.output}`);
  return stdout;
}

function booted(container: Container) {
  return until(
    async () => /running|degraded/.test((await container.exec("denit is-system-running")).stdout),
    () => `the boot to finish:\n${container.output}`,
  );
}

for (const confined of [false, true]) {
  const as = confined ? "as uid 12345, read-only and without capabilities" : "as root";

  test(`${as}: units boot, obey commands and stop`, async (t) => {
    await using container = await Container.start({
      confined,
      argv: [...BOOT, "--http", "9100"],
      env: ["DENO_DIR=/no", "DENO_SERVE_ADDRESS=tcp:127.0.0.1:1", "NODE_OPTIONS=--no"],
      files: {
        "/units/app.service": service(STOPS_CLEANLY),
        "/units/env.service": service("sh -c 'echo $DENO_DIR $NODE_OPTIONS'", "Type=oneshot"),
        "/units/helped.service": service(
          "sh -c 'echo $DENO_DIR $NODE_OPTIONS'",
          "Type=oneshot",
          "LimitCORE=0",
          "NoNewPrivileges=yes",
        ),
        "/units/web.service": service(
          "httpd -f -p 8080 -h /units",
          "[X-Denit]",
          "ReadyWhen=http://localhost:8080/web.service",
          "HealthCheck=exec:true",
        ),
        "/units/daemon.service": service(
          "sh -c 'env -i setsid sleep 4321 </dev/null >/dev/null 2>&1 & sleep 4322 &'",
          "Type=forking",
        ),
      },
    });
    await booted(container);

    await t.step("it is healthy, by command and over HTTP", async () => {
      assertEquals(await stdoutIn(container, "denit health"), "healthy\n");
      assertEquals(await stdoutIn(container, "wget -qO- 127.0.0.1:9100/readyz"), "ok\n");
    });
    await t.step("Deno's variables reach units, also through the helper", async () => {
      await container.sees("env | /no --no\n");
      await container.sees("helped | /no --no\n");
    });
    await t.step("a stop finds a daemon that left its session and environment", async () => {
      await until(async () => (await stdoutIn(container, "ps")).includes("sleep 4321"));
      assert(!(await stdoutIn(container, "denit stop daemon; ps")).includes("sleep 432"));
    });
    await t.step("restart, is-active and logs work", async () => {
      await container.sees("app | hello");
      assertEquals(await stdoutIn(container, "denit restart web; denit is-active web"), "active\n");
      assertStringIncludes(await stdoutIn(container, "denit logs app"), "hello");
    });
    await t.step("another user may ask but not act", async () => {
      assertEquals(await stdoutIn(container, "denit health", 777), "healthy\n");
      assert((await container.exec("denit stop web", 777)).code !== 0);
    });
    await t.step("TERM stops the units, and nothing was written to /tmp", async () => {
      assertEquals(await stdoutIn(container, "ls -A /tmp"), "");
      await container.kill("TERM");
      assertEquals(await container.exitStatus(), 0);
      assertStringIncludes(container.output, "app | bye\n");
    });
  });

  test(`${as}: a service can say that it is ready`, async () => {
    await using container = await Container.start({
      confined,
      argv: [...BOOT, "--", "denit", "show", "-p", "ActiveState,StatusText", "a"],
      programs: ["systemd-notify"],
      files: {
        "/units/a.service": service(
          "sh -c 'systemd-notify --ready --status=warm; exec sleep 1000'",
          "Type=notify",
          "NotifyAccess=all",
        ),
      },
    });
    assertEquals(await container.exitStatus(), 0, container.output);
    assertStringIncludes(container.output, "ActiveState=active\n");
    assertStringIncludes(container.output, "StatusText=warm\n");
  });

  test(`${as}: one command gets an init, and no word from it`, async () => {
    const script = "(true &); until ! ps -o stat | grep -q Z; do :; done; echo reaped; exit 7";
    await using container = await Container.start({
      confined,
      argv: ["denit", "-s", "--", "sh", "-c", script],
    });
    assertEquals([await container.exitStatus(), container.output], [7, "reaped\n"]);
  });

  test(`${as}: a shell on a terminal has job control, and Ctrl-C spares the units`, async () => {
    await using container = await Container.create({
      confined,
      terminal: true,
      argv: [...BOOT, "--", "sh"],
      env: ["PS1=ready> "],
      files: {
        "/units/app.service": service(
          `sh -c 'trap "echo stray" HUP INT; trap "echo bye; exit 0" TERM; echo hello; sleep 1000 & wait'`,
          "[X-Denit]",
          "ReadyWhen=log:hello",
        ),
      },
    });
    await using terminal = new Terminal(container.argv);
    await terminal.shows("ready> ");
    await terminal.type(`sh -c 'echo job $((1+1)); read a; echo "read $a"; exec sleep 1000'\n`);
    await terminal.shows("job 2");
    await terminal.type("\x1a");
    await terminal.shows("Stopped");
    await terminal.type("fg\n");
    await terminal.shows("fg\n");
    await terminal.type("keys\n");
    await terminal.shows("read keys");
    await terminal.type("\x03");
    await terminal.shows("ready> ");
    await terminal.type("echo status $? $(denit is-active app); exit 5\n");
    await terminal.shows("status 130 active");
    assertEquals(await terminal.exitStatus(), 5);
    assertStringIncludes(terminal.screen, "app | bye");
    assert(!/stray|job control/.test(terminal.screen), terminal.screen);
  });
}

test("User= may name oneself without a passwd entry, but nobody else", async () => {
  await using container = await Container.start({
    confined: true,
    argv: [...BOOT, "--", "denit", "health"],
    files: {
      ...ACCOUNTS,
      "/units/self.service": service("id -u", "Type=oneshot", "User=12345", "Group=12345"),
      "/units/other.service": service("id -u", "Type=oneshot", "User=www"),
    },
  });
  assertEquals(await container.exitStatus(), 1);
  assertStringIncludes(container.output, "self | 12345\n");
  assertMatch(
    container.output,
    /other.service: failed to start: .*cannot become www. Remove User=/,
  );
});

test("a unit with User= can open /dev/stdout and /dev/stderr", async () => {
  const writes = "sh -c 'id -un >/dev/stdout; echo error >/dev/stderr'";
  await using container = await Container.start({
    argv: [...BOOT, "--", "true"],
    files: {
      ...ACCOUNTS,
      "/units/direct.service": service(writes, "Type=oneshot", "User=www"),
      "/units/helped.service": service(writes, "Type=oneshot", "User=www", "Nice=1"),
    },
  });
  assertEquals(await container.exitStatus(), 0);
  for (const line of ["direct | www", "direct | error", "helped | www", "helped | error"]) {
    assertStringIncludes(container.output, `${line}\n`);
  }
});

test("below another init, denit ends what it started and nothing else", async () => {
  const script = `sleep 1001 & ${BOOT.join(" ")} -- sh -c 'setsid sleep 1002 &'
    ps -o args; ls /run`;
  await using container = await Container.start({
    argv: ["sh", "-c", script],
    files: { "/units/a.service": service("sh -c 'setsid sleep 1003 & exec sleep 1004'") },
  });
  assertEquals(await container.exitStatus(), 0);
  assertEquals(container.output.match(/^(\{sleep\}.*|sleep \d+)$/gm)?.length, 1, container.output);
  assert(!/^(systemd|denit)$/m.test(container.output), container.output);
});

test("Ctrl-Z does not hang a container whose command is no shell, and Ctrl-C ends it", async () => {
  await using container = await Container.create({
    terminal: true,
    argv: ["denit", "--", "sh", "-c", 'echo up; read a; echo "read $a"; exec sleep 1000'],
  });
  await using terminal = new Terminal(container.argv);
  await terminal.shows("up");
  await terminal.type("\x1a");
  await terminal.shows("^Z");
  await terminal.type("keys\n");
  await terminal.shows("read keys");
  await terminal.type("\x03");
  assertEquals(await terminal.exitStatus(), 130);
});

test("the container example passes its own probes under its own restrictions", async () => {
  const example = `${ROOT}/units/examples/container`;
  const dockerfile = Deno.readTextFileSync(`${example}/Dockerfile`);
  const files = [...Deno.readDirSync(`${example}/app`)]
    .map(({ name }) => [`/app/${name}`, Deno.readTextFileSync(`${example}/app/${name}`)]);
  await using container = await Container.start({
    confined: true,
    argv: JSON.parse(/^ENTRYPOINT (.*)/m.exec(dockerfile)![1]),
    env: dockerfile.match(/DENIT_\w+=\S+/g)!,
    files: Object.fromEntries(files),
  });
  await booted(container);
  await stdoutIn(container, JSON.parse(/^HEALTHCHECK .* CMD (.*)/m.exec(dockerfile)![1]).join(" "));
  await stdoutIn(container, "wget -qO- 127.0.0.1:9100/livez 127.0.0.1:9100/readyz");
  await container.sees("worker | the web server says: Hello");
  await container.kill("TERM");
  assertEquals(await container.exitStatus(), 0);
});
