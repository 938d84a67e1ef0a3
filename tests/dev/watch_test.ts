import { assert, assertEquals } from "@std/assert";
import { matches, parseGlob } from "../../lib/dev/watch/glob.ts";
import { QUIET_TIME, TreeWatch } from "../../lib/dev/watch/tree.ts";
import { realClock } from "../../lib/system/clock.ts";
import { TempDir } from "../support/mod.ts";
import { forEachMutation } from "../support/random.ts";

const ROOT = "/home/[me]/app";

Deno.test("a glob matches below the project, and passes over hidden names and noise", () => {
  const cases = [
    ["*.py", ["a.py"], ["src/a.py", ".a.py"]],
    ["**/*.{js,ts}", ["a.js", "a/b/c.ts"], ["node_modules/a.js", "a/.git/a.js", "a.json"]],
    ["./src/", ["src/a", "src/a/b"], ["src/a~", "src/.a.swp", "src/4913", "srcs/a"]],
    [".env*", [".env", ".env.local"], [".env.swp"]],
    ["node_modules/mine", ["node_modules/mine/a.js"], ["node_modules/other/a.js"]],
  ] as const;
  for (const [text, taken, skipped] of cases) {
    const glob = parseGlob(text, ROOT);
    assertEquals([...taken, ...skipped].filter((path) => matches(glob, `${ROOT}/${path}`)), [
      ...taken,
    ]);
  }
  assert(matches(parseGlob("../lib/*.c", ROOT), "/home/[me]/lib/a.c"));
  assert(matches(parseGlob("/etc/*.conf", ROOT), "/etc/a.conf"));
});

Deno.test("no damaged glob reaches into .git", () => {
  const samples = ["src/**/*.{js,ts}", "**/.[a-z]*/?", ".*/**"];
  forEachMutation({ seed: 64, count: 3000, samples }, (text) => {
    assert(!matches(parseGlob(text, ROOT), `${ROOT}/.git/index`) || text.includes(".git"));
  });
});

Deno.test("a long burst of changes is told once, and only needed directories are watched", () => {
  using directory = new TempDir({ "src/a.c": "", "src/node_modules/b/c.c": "", "docs/d.c": "" });
  const { path } = directory;
  const timers = new Set<{ due: number; callback: () => void }>();
  let now = 0;
  const pass = (span: number) => {
    now += span;
    for (const timer of timers) if (timer.due <= now && timers.delete(timer)) timer.callback();
  };
  const watched = new Map<string, () => void>();
  const bursts: (readonly string[])[] = [];
  const tools = {
    clock: {
      ...realClock(() => () => {}),
      after(delay: number, callback: () => void) {
        const timer = { due: now + delay, callback };
        timers.add(timer);
        return () => timers.delete(timer);
      },
    },
    watchDirectory(folder: string, callback: () => void) {
      watched.set(folder, callback);
      return () => watched.delete(folder);
    },
    failed() {},
  };
  const watch = new TreeWatch(
    tools,
    [parseGlob("src/**/*.c", path)],
    [],
    (all) => bursts.push(all),
  );
  assertEquals([...watched.keys()], [path, `${path}/src`]);
  for (let round = 0; round < 10; round++) {
    Deno.writeTextFileSync(`${path}/src/${round}.c`, "");
    watched.get(`${path}/src`)!();
    pass(QUIET_TIME / 2);
  }
  assertEquals(bursts, []);
  pass(QUIET_TIME);
  assertEquals(bursts.map(({ length }) => length), [10]);
  watch.close();
  assertEquals([watched.size, timers.size], [0, 0]);
});
