import { assertEquals, assertMatch } from "@std/assert";
import { Laptop, service } from "../dev/laptop.ts";
import { needs } from "../support/mod.ts";

const test = needs("box", "ps");
const watching = (globs: string) => `[X-Denit]\nWatch=${globs}`;

for (const [mode, flag] of [["on Linux", ""], ["by process groups", "--process-groups"]]) {
  test(`${mode}, Watch= sees writes, renames and new directories, and skips noise`, async () => {
    await using laptop = await Laptop.open({
      "units/web.service": service("echo up; exec sleep 1000", watching("**/*.js !dist")),
      "src/a.js": "1",
      ".git/x.js": "",
      "src/node_modules/x.js": "",
      "dist/x.js": "",
    });
    const up = await laptop.up(flag);
    const changes = [
      ["echo 2 >src/a.js", "src/a.js"],
      ["echo 3 >src/a.tmp; mv src/a.tmp src/a.js", "src/a.js"],
      ["mkdir -p lib/deep; echo >lib/deep/b.js", "lib/deep/b.js"],
      ["echo more >>lib/deep/b.js", "lib/deep/b.js"],
      ["mv lib .old", "lib/deep/b.js"],
      ["mkdir .new; touch .new/{1..20}.js; mv .new lib", "lib/1.js and 19 more"],
      ["touch .git/x.js src/node_modules/x.js dist/x.js src/a.txt; rm src/a.js", "src/a.js"],
    ];
    for (const [index, [script]] of changes.entries()) {
      await up.says(/\| up$/, index + 1);
      await laptop.sh(script);
    }
    await up.says(/\| up$/, changes.length + 1);
    await up.interrupt();
    assertEquals(
      up.output.match(/(?<=· ).*(?= changed; restarting)/g),
      changes.map(([, it]) => it),
    );
  });
}

test("a unit that can reload is reloaded, and one stopped by hand stays stopped", async () => {
  await using laptop = await Laptop.open({
    "units/web.service": service("exec sleep 1001", `ExecReload=echo again\n${watching("conf")}`),
    "units/off.service": service("exec sleep 1002", watching("conf")),
    "conf/web.conf": "",
  });
  const up = await laptop.up();
  await laptop.sh("denit stop off");
  for (const round of [1, 2]) {
    await laptop.sh(`echo ${round} >conf/web.conf`);
    await up.says(/^web +\| again$/, round);
  }
  assertEquals([up.count(/ready in/), await laptop.sleepers()], [2, [1001]]);
});

test("a change revives a unit past its start limit, and what waited for it", async () => {
  await using laptop = await Laptop.open({
    "units/build.service": service(
      "sh build.sh",
      `Type=oneshot\nRemainAfterExit=yes\nRestart=on-failure\nRestartSec=0\n${watching("*.sh")}\n` +
        "[Unit]\nStartLimitIntervalSec=1h",
    ),
    "units/web.service": service(
      "exec sleep 1001",
      "[Unit]\nRequires=build.service\nAfter=build.service",
    ),
    "build.sh": "exit 1",
  });
  const up = await laptop.up();
  await up.says(/it was started 5 times/);
  await laptop.save("build.sh", "exit 0");
  await laptop.hasSleepers(1001);
  await up.interrupt();
  assertMatch(up.output, /build +! failed \d times, .* It was started again\./);
});

test("edited, new and removed unit files are applied, and a broken edit is not", async () => {
  await using laptop = await Laptop.open({
    "units/web.service": service("exec sleep 1001"),
    "units/calm.service": service("exec sleep 1000"),
    "units/late.service": "[Service]\n",
  });
  const up = await laptop.up();
  await laptop.save("units/calm.service", `# a comment\n${service("exec sleep 1000")}`);
  await laptop.save("units/web.service", service("exec sleep 1002"));
  await laptop.hasSleepers(1000, 1002);

  const pid = await laptop.sh("denit show -p MainPID web");
  const broken = [
    "[Service]\nExecStrat=sleep 1003\n",
    service("exec sleep 1003", "Restart=maybe"),
    "",
  ];
  for (const [index, text] of broken.entries()) {
    await laptop.save("units/web.service", text);
    await up.says(/^web +! the edit is not applied/, index + 1);
  }
  assertMatch(up.output, /web +✗ units\/web\.service:3: .*Restart=maybe/);
  assertEquals(await laptop.sh("denit show -p MainPID web"), pid);
  await laptop.sh("denit restart web");
  await laptop.hasSleepers(1000, 1002);

  await laptop.save("units/late.service", service("exec sleep 1004"));
  await laptop.save("units/new.service", service("exec sleep 1005"));
  await laptop.sh("rm units/web.service");
  await laptop.hasSleepers(1000, 1004, 1005);
  await laptop.save("units/web.service", service("exec sleep 1006"));
  await laptop.hasSleepers(1000, 1004, 1005, 1006);
  assertEquals(up.count(/^calm +✓ ready/), 1);
});

test("edits of a Procfile and of .env are applied, and broken ones are not", async () => {
  await using laptop = await Laptop.open({ "Procfile": "a: exec sleep $N\n", ".env": "N=1001\n" });
  const up = await laptop.up();
  await laptop.save("Procfile", "a exec sleep\n");
  await up.says(/Procfile:1: .*\n.*the edit is not applied/);
  await laptop.save(".env", "N\n");
  await up.says(/\.env:1: .*\n.*the edit is not applied/);
  await laptop.save(".env", "N=1002\n");
  await up.says(/\.env changed/);
  await laptop.save("Procfile", "a: exec sleep $N\nb: exec sleep $N\n");
  await laptop.hasSleepers(1001, 1002);
  await laptop.save("Procfile", "b: exec sleep 1003\n");
  await laptop.hasSleepers(1003);
  assertEquals(await up.interrupt(), 0);
});
