/** What a service's own user must not be able to make denit do. */
import { assertEquals, assertStringIncludes } from "@std/assert";
import { Box, needs, until } from "../support/mod.ts";

const test = needs("box", "pgrep");

test("a link that a service plants in its directory hands over nothing", async () => {
  const plant = "rmdir /var/lib/a/sub; ln -s /victim /var/lib/a/sub";
  await using box = await Box.start({
    setup: "mkdir /victim",
    files: {
      "a.service": "[Service]\nType=oneshot\nUser=nobody\nStateDirectory=a a/sub\n" +
        `ExecStart=sh -c '${plant}'\nExecStart=true\n`,
    },
  });
  await box.booted();
  assertEquals((await box.run("systemctl start a")).code, 1);
  assertStringIncludes(box.stderr, "/var/lib/a/sub is a link that belongs to uid 65534");
  assertEquals(await box.sh("stat -c %U /victim"), "root\n");
});

test("a user's PID file cannot name a process of root's", async () => {
  await using box = await Box.start({
    files: {
      "a.service": "[Service]\nType=forking\nUser=nobody\nPIDFile=/tmp/a.pid\nTimeoutStartSec=3\n" +
        "ExecStart=sh -c 'until [ -e /run/victim ]; do sleep 0.05; done; cp /run/victim /tmp/a.pid'\n",
    },
  });
  await box.booted();
  await box.sh(`systemctl start --no-block a
    (sleep 2001 >/dev/null 2>&1 & echo $! >/run/new); mv /run/new /run/victim`);
  await until(async () => (await box.run("systemctl is-failed a")).code === 0);
  assertEquals(await box.sh("pgrep -fx 'sleep 2001'"), await box.sh("cat /run/victim"));
});
