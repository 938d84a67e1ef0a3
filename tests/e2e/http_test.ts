import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { service, startInit } from "../support/entrypoint.ts";
import { needs, until } from "../support/mod.ts";

const test = needs("box", "curl", "socat");

test("the HTTP server", async (t) => {
  await using run = await startInit(["boot", "--http", "127.0.0.1:9100", "--units", "/u"], {
    files: {
      "/u/a\\x2db.service": service("sleep 1000"),
      "/u/flaky.service": service(
        "sh -c 'mkdir /run/once && exit 1; exec sleep 1000'",
        "Restart=always",
      ),
      "/u/bad.service": service("false", "Type=oneshot"),
    },
  });
  const { box } = run;
  const statusOf = (request: string) =>
    box.sh(`printf '${request}' | socat -t 60 - TCP:127.0.0.1:9100`).then((text) =>
      text.split(" ")[1]
    );
  await box.booted();

  await t.step("gives each unit's state, restarts, start time and memory", async () => {
    const metrics = await until(async () => {
      const text = await box.sh("curl -fs 127.0.0.1:9100/metrics");
      return text.includes('denit_unit_restarts_total{unit="flaky.service"} 1\n') && text;
    });
    for (const line of metrics.trimEnd().split("\n")) {
      assertMatch(line, /^# (HELP|TYPE) \w+ .+$|^\w+(\{(\w+="([^"\\]|\\[\\"n])*",?)+\})? [\d.]+$/);
    }
    const valueOf = (name: string) =>
      Number(metrics.split(`${name}{unit="a\\\\x2db.service"} `)[1].split("\n")[0]);
    assert(valueOf("memory_bytes") > 100_000);
    assert(Math.abs(valueOf("start_time_seconds") - Date.now() / 1000) < 3600);
    assertStringIncludes(metrics, 'denit_unit_state{unit="bad.service",state="failed"} 1\n');
    assertStringIncludes(metrics, 'denit_unit_state{unit="bad.service",state="active"} 0\n');
    assertStringIncludes(metrics, "\ndenit_healthy 0\n");
  });

  await t.step("takes only GET and HEAD of its three paths", async () => {
    assertEquals(await statusOf("GET /livez?verbose HTTP/1.0\\n\\n"), "200");
    assertEquals(await statusOf("HEAD /readyz HTTP/1.1\\r\\n\\r\\n"), "503");
    assertEquals(await statusOf("GET /../etc/passwd HTTP/1.1\\r\\n\\r\\n"), "404");
    assertEquals(await statusOf("POST /livez HTTP/1.1\\r\\nContent-Length: 1\\r\\n\\r\\nx"), "405");
    assertEquals(await statusOf("\\377\\0nonsense"), "400");
    assertEquals(await statusOf("GET /livez HTTP/1.1\\r\\nX: %020000d"), "400");
  });

  await t.step("answers while hundreds of clients idle, and holds few of them", async () => {
    const [answer, descriptors] = (await box.sh(`for n in $(seq 300); do
        exec {fd}<>/dev/tcp/127.0.0.1/9100; printf 'GET /liv' >&$fd
      done
      curl -fs 127.0.0.1:9100/livez; ls /proc/1/fd | wc -l`)).split("\n");
    assertEquals(answer, "ok");
    assert(Number(descriptors) < 150, descriptors);
  });

  await t.step("listens only where it was told to, and no unit inherits its socket", async () => {
    assertMatch(
      await box.sh("ss -Hltnp"),
      /^LISTEN.* 127.0.0.1:9100 .*users:\(\([^()]*pid=1,[^()]*\)\)\s*$/,
    );
  });

  await t.step("a second denit on the same port says so, and starts nothing", async () => {
    const { code, stdout, stderr } = await box.run("denit boot --http 9100 --units /u -- echo ran");
    assertEquals([code, stdout], [1, ""]);
    assertEquals(
      stderr,
      "denit: --http cannot listen on port 9100: Address already in use. Choose another.\n",
    );
  });
});

test("nothing listens unless --http asks for it", async () => {
  await using run = await startInit(["boot", "--", "ss", "-Hltn"]);
  assertEquals([await run.box.exitStatus(), run.box.stdout], [0, ""]);
});

test("during the shutdown /readyz fails and /livez passes", async () => {
  const a = service(
    "sleep 1000",
    "ExecStop=curl -sw %%{http_code}\\n 127.0.0.1:9100/readyz [::1]:9100/livez",
  );
  await using run = await startInit(
    ["boot", "--http=:9100", "--log-format=raw", "a", "--", "true"],
    { files: { "a.service": a } },
  );
  assertEquals(await run.box.exitStatus(), 0);
  assertEquals(run.box.stdout, "denit is shutting down.\n503\nok\n200\n");
});
