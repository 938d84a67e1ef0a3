import { basename } from "@std/path/posix/basename";
import { missing } from "../support/needs.ts";
import { needs } from "../support/mod.ts";
import { difference } from "./compare.ts";
import { needsOf, PARALLEL, play } from "./play.ts";
import { allScenarios, parseScenario } from "./scenario.ts";

const cases = allScenarios().map((path) => {
  const scenario = parseScenario(Deno.readTextFileSync(path));
  return { name: basename(path, ".txt"), scenario, wanted: needsOf(scenario, "denit") };
});
const playable = cases.filter(({ wanted }) => missing(wanted).length === 0);

const started = new Map();
function start(one) {
  if (!started.has(one)) {
    const verdict = play(one.scenario, "denit").then((seen) => difference(one.scenario, seen));
    started.set(one, verdict.catch((error) => error.message));
  }
  return started.get(one);
}

// Deno runs tests one by one, so each also starts the next few. Their boxes outlast it, which the
// sanitizers would take for leaks.
for (const one of cases) {
  const name = `${one.name} behaves as under systemd`;
  const index = playable.indexOf(one);
  const fn = async () => {
    const [problem] = playable.slice(index, index + PARALLEL).map(start);
    if (await problem) throw new Error(`${one.name} differs\n${await problem}`);
  };
  if (index < 0) needs(...one.wanted)(name, fn);
  else Deno.test({ name, fn, sanitizeOps: false, sanitizeResources: false });
}

Deno.test.afterAll(async () => void await Promise.all(started.values()));
