import { assert, assertEquals } from "@std/assert";
import { parseTable } from "../../lib/system/portable/process_table.ts";
import { ROOT } from "../support/mod.ts";
import { forEachMutation } from "../support/random.ts";

const TABLE =
  "   12     1    12  1000  2048 Ss   1-02:03:04 Mon Jan  5 10:00:00 2026 /bin/sleep 5\n" +
  "  913    12    12   501     0 Z+      0:01.25 Mon Jan  5 10:00:07 2026     <defunct>\n";

Deno.test("ps is read with times in days or in hundredths", () => {
  const rows = parseTable(TABLE);
  assertEquals(
    rows.map(({ pid, group, name, isZombie, cpu }) => [pid, group, name, isZombie, cpu]),
    [
      [12, 12, "sleep", false, 93784e6],
      [913, 12, "<defunct>", true, 1.25e6],
    ],
  );
  assertEquals([rows[0].started, rows[0].memory], [Date.UTC(2026, 0, 5, 10) * 1000, 2 ** 21]);
  forEachMutation({ seed: 67, count: 2000, samples: [TABLE] }, (text) => {
    assert(parseTable(text).every(({ pid, group, cpu }) => pid >= 0 && group >= 0 && !isNaN(cpu)));
  });
});

Deno.test("up, top and the portable system load nothing of Linux's unless they ask for it", () => {
  const files = new Set(
    ["cli/up.ts", "cli/top.ts", "system/portable/mod.ts"].map((f) => `${ROOT}/lib/${f}`),
  );
  for (const file of files) {
    const imports = /^(?:import|export) (?!type )[^;"]*from "(\.[^"]+)";/gm;
    for (const [, path] of Deno.readTextFileSync(file).matchAll(imports)) {
      files.add(Deno.realPathSync(`${file.replace(/[^/]*$/, "")}${path}`));
    }
  }
  assert(files.has(`${ROOT}/lib/manager/manager.ts`));
  assertEquals([...files].filter((file) => file.includes("/system/linux/")), []);
});
