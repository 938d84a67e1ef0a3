import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { DENIT, run, TempDir } from "../support/mod.ts";

const service = (unit = "") => `[Unit]\n${unit}\n[Service]\nExecStart=/bin/true\n`;

async function plan(files, ...args) {
  using top = new TempDir(files);
  const outcome = await run([DENIT, "plan", "--units", top.path, ...args]);
  return { ...outcome, stdout: outcome.stdout.replaceAll(top.path, "DIR") };
}

const wavesOf = ({ stdout }) =>
  JSON.parse(stdout).waves.map((wave) => wave.map(({ unit }) => unit));

const APP = {
  "db.service": service(),
  "cache.service": service("ConditionPathExists=/nowhere"),
  "web.service": service("Requires=db.service\nWants=bad.service\nAfter=db.service cache.service"),
  "bad.service": "[Service]\n",
  "job.service": service(),
  "job.timer": "[Timer]\nOnActiveSec=1",
};

Deno.test("the plan says what starts, in which wave and why", async () => {
  const { code, stdout } = await plan(APP);
  assertEquals([code, stdout.split("\n")], [0, [
    "multi-user.target starts 4 units in 2 waves.",
    "",
    "Wave 1",
    "  cache.service  wanted by multi-user.target; skipped unless ConditionPathExists=/nowhere comes to hold",
    "  db.service     wanted by multi-user.target",
    "  job.timer      wanted by multi-user.target; starts job.service on demand",
    "",
    "Wave 2",
    "  web.service    wanted by multi-user.target; after cache.service, db.service",
    "",
    "Left out",
    "  bad.service    Unit bad.service has a bad unit file setting. DIR/bad.service: there is no " +
    "ExecStart=. Name the program to run in [Service].",
    "",
  ]]);
});

Deno.test("a named unit brings in only what it needs", async () => {
  const { stdout } = await plan(APP, "web");
  assertMatch(stdout, /Wave 1\n +db\.service +required by web\.service\n\n/);
  assertMatch(stdout, /Wave 2\n +web\.service +asked for; after db\.service\n/);
});

Deno.test("order passes through the built-in targets, which --all shows", async () => {
  const files = {
    "a.socket": "[Socket]\nListenStream=7",
    "a.service": service(),
    "b.service": service(),
  };
  assertEquals(wavesOf(await plan(files, "--json")), [["a.socket"], ["b.service"]]);
  assertEquals(wavesOf(await plan(files, "--json", "--all")).slice(-5), [
    ["a.socket"],
    ["sockets.target"],
    ["basic.target"],
    ["b.service"],
    ["multi-user.target"],
  ]);
});

Deno.test("a request that cannot be met is explained, and fails", async () => {
  const files = {
    "a.service": service("Requires=b.service\nAfter=b.service"),
    "b.service": service("After=a.service"),
    "server.service": service(),
  };
  const cycle = await plan(files, "a");
  assertEquals([cycle.code, cycle.stdout], [1, ""]);
  assertMatch(cycle.stderr, /^a\.service cannot start\. Ordering cycle: /);
  assertMatch((await plan(files, "sever")).stderr, /Did you mean server\.service\?/);
  assertEquals((await plan(files, "./units")).code, 2);
});

Deno.test("of two named units that conflict, the later wins", async () => {
  const files = { "a.service": service(), "b.service": service("Conflicts=a.service") };
  const outcome = await plan(files, "--json", "a", "b");
  assertEquals(wavesOf(outcome), [["b.service"]]);
  assertEquals(JSON.parse(outcome.stdout).omitted.map(({ unit }) => unit), ["a.service"]);
});

const HOSTILE = '"]; evil --> <b>&amp; `x` \\N %%%% \x1b[2J é';
const DRAWN = {
  "a\\x2db.service": service(`Description=${HOSTILE}`),
  "end.service": service("After=a\\x2db.service"),
};

Deno.test("DOT has a cluster a wave, and keeps names and descriptions text", async () => {
  const { stdout } = await plan(DRAWN, "--dot");
  assertMatch(
    stdout,
    /^digraph plan \{\n.*cluster_1 \{.*u1 .*cluster_2 \{.*u2 .*u1 -> u2;\n\}\n$/s,
  );
  assertStringIncludes(
    stdout,
    'u1 [label="a\\\\x2db.service\\n\\"]; evil --> <b>&amp;amp; `x` \\\\N %% \\\\x1b[2J é\\n(',
  );
});

Deno.test("Mermaid has a subgraph a wave, and keeps names and descriptions text", async () => {
  const { stdout } = await plan(DRAWN, "--format=mermaid");
  assertMatch(stdout, /^flowchart LR\n.*wave1.*u1\[.*wave2.*u2\[.*u1 --> u2\n$/s);
  const parts = /u1\["(.*)"\]/.exec(stdout)[1].split("<br>");
  assertEquals(parts.join("").replace(/#\d+;/g, "").match(/["<>&`%\\[\]#;]/), null);
  const decoded = parts.map((part) => part.replace(/#(\d+);/g, (_, n) => String.fromCodePoint(+n)));
  assertEquals(decoded.slice(0, 2), [
    "a\\x2db.service",
    '"]; evil --> <b>&amp; `x` \\N %% \\x1b[2J é',
  ]);
});

Deno.test("JSON gives a description back as it is", async () => {
  const { stdout } = await plan(DRAWN, "-o", "json");
  assertEquals(JSON.parse(stdout).waves[0][0].description, HOSTILE.replace("%%%%", "%%"));
});

Deno.test("a chain 5,000 deep is planned", async () => {
  const link = (n) => service(n > 0 ? `Requires=s${n - 1}.service\nAfter=s${n - 1}.service` : "");
  const files = Object.fromEntries(
    Array.from({ length: 5000 }, (_, n) => [`s${n}.service`, link(n)]),
  );
  assertMatch(
    (await plan(files, "s4999")).stdout,
    /^s4999\.service starts 5000 units in 5000 waves/,
  );
});
