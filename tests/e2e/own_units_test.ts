import { assertEquals, assertMatch } from "@std/assert";
import { Box, DENIT, needs } from "../support/mod.ts";

needs("box")(
  "is-enabled and list-unit-files see the units of a manager that has --units",
  async () => {
    await using box = await Box.start({
      argv: [DENIT, "boot", "--units", "/app"],
      files: { "/app/web.service": "[Service]\nExecStart=sleep 1000\n" },
    });
    await box.booted();
    assertEquals(await box.sh("systemctl is-enabled web"), "enabled\n");
    assertMatch(await box.sh("systemctl list-unit-files"), /^web.service +enabled/m);
    assertEquals((await box.run("systemctl --root=/ is-enabled web")).code, 1);
  },
);
