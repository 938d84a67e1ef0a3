import { assert, assertEquals, assertMatch } from "@std/assert";
import { Laptop, type Pane, service } from "../dev/laptop.ts";
import { DENIT, needs, until } from "../support/mod.ts";

const test = needs("box", "ps", "tmux");
const UNITS = {
  "units/db.service": service("seq -f 'row %g.' 200; exec sleep 1001"),
  "units/web.service": service("printf '\\033[31mserving\\033[2J\\n'; exec sleep 1002"),
  "units/worker.service": service(
    "[ -e crashed ] && exec sleep 1003; touch crashed; exit 1",
    "Restart=always",
  ),
};

/** Runs a command, and then prints its status and whether the terminal's modes are as before. */
async function enter(pane: Pane, command: string) {
  const check = '[ "$(stty -g)" = $modes ] && echo "restored after $status"';
  await pane.press(`clear; modes=$(stty -g); ${command}; status=$?; ${check}`, "Enter");
}

async function assertRestored(pane: Pane, status: number) {
  const text = await pane.shows(new RegExp(`^restored after ${status}$`));
  assertEquals(
    await pane.tmux("display -p '#{alternate_on} #{cursor_flag} #{wrap_flag}'"),
    "0 1 1\n",
  );
  return text;
}

test("the screen shows units and keys in 80 by 24, and its keys control units", async () => {
  await using laptop = await Laptop.open(UNITS);
  const pane = await laptop.terminal();
  await enter(pane, "denit up --tui");
  const text = await pane.shows(
    /UNIT +STATE +UPTIME +RESTARTS +CPU +MEMORY/,
    /worker +● running +\d+s +1 +[\d.]+% .* [\d.]+M/,
    /3 running/,
  );
  assertMatch(text.split("\n")[23], /s start {2}x stop {2}r restart .* \/ search .* q quit$/);

  await pane.press("Down", "Down");
  await pane.shows(/▸ web/, /─ web ─/, /serving/);
  assertMatch(await pane.tmux("capture-pane -pe"), /\[31m(.\[49m)?serving/);
  await pane.press("x");
  await pane.shows(/web +○ stopped/);
  await laptop.hasSleepers(1001, 1003);
  await pane.press("s");
  await pane.shows(/web +● running/, /serving(\n.*)+serving/);
  await pane.press("r");
  await pane.shows(/serving(\n.*)+serving(\n.*)+serving/);

  await pane.press("q");
  assertMatch(await assertRestored(pane, 0), /1 unit failed:\nworker/);
  assertEquals(await laptop.sleepers(), []);
});

test("the log scrolls and can be searched, and the screen follows resizes", async () => {
  await using laptop = await Laptop.open(UNITS);
  await laptop.up();
  const pane = await laptop.terminal();
  await enter(pane, "denit top db");
  await pane.shows(/row 200\./, /following/);
  await pane.press("PageUp");
  assert(!(await pane.shows(/lines below/)).includes("row 200."));
  await pane.press("Home");
  await pane.shows(/row 1\./);
  await pane.press("End");
  await pane.shows(/row 200\./, /following/);

  await pane.press("/", "w 5", "Enter");
  await pane.shows(/row 59\./, /\/w 5 +11 of 11/);
  await pane.press("N");
  await pane.shows(/row 5\./, / 1 of 11/);
  await pane.press("Escape");
  await pane.shows(/row 200\./, /q quit/);

  await pane.tmux("resize-window -x 200 -y 50");
  const wide = await pane.shows(/MEMORY +┌─ db ─/, /row 160\./);
  assertMatch(wide.split("\n")[49], /q quit/);
  await pane.tmux("resize-window -x 40 -y 12");
  await pane.shows(/db +● running/, /row 200\./, /q quit/);
  await pane.press("q");
  await assertRestored(pane, 0);
  await laptop.hasSleepers(1001, 1002, 1003);
});

test("top restores the terminal on every way out", async () => {
  await using laptop = await Laptop.open(UNITS);
  const up = await laptop.up();
  const pane = await laptop.terminal();
  const signal = (name: string) => laptop.sh(`kill -${name} $(cat top.pid)`);
  const ways = [
    [() => pane.press("C-c"), 0],
    [() => signal("TERM"), 143],
    [() => signal("HUP"), 129],
    [() => pane.press("C-z"), 148],
    [() => up.signal("KILL"), 1],
  ] as const;
  for (const [leave, status] of ways) {
    await enter(pane, "sh -c 'echo $$ >top.pid; exec denit top'");
    await pane.shows(/3 running/);
    await leave();
    await assertRestored(pane, status);
    if (status !== 148) continue;
    await pane.press("fg", "Enter");
    await pane.shows(/3 running/);
    await pane.press("q");
    await pane.shows(/^\$ fg\n.*\n\$$/);
  }
  await pane.shows(/the manager has gone away/);
});

test("up --tui restores the terminal when a process ends it, or a second q kills", async () => {
  await using laptop = await Laptop.open({
    "Procfile": "a: until [ -e go ]; do sleep 0.05; done; echo farewell; exit 9\n",
    "mule/Procfile": "a: trap '' TERM; exec sleep 1001\n",
  });
  const pane = await laptop.terminal();
  await enter(pane, "denit up --tui");
  await pane.shows(/1 running/);
  await laptop.sh("touch go");
  assertMatch(await assertRestored(pane, 9), /> farewell/);

  await enter(pane, "denit up --tui -t 1h ./mule");
  await laptop.hasSleepers(1001);
  await pane.press("q");
  await pane.shows(/a +◐ stopping/, /q kill/);
  await pane.press("q");
  await assertRestored(pane, 0);
  assertEquals(await laptop.sleepers(), []);
});

for (const command of ["denit up", "denit up --tui", "denit up --tui --process-groups"]) {
  test(`closing the terminal of \`${command}\` stops everything`, async () => {
    await using laptop = await Laptop.open(UNITS);
    const pane = await laptop.terminal();
    await pane.press(command, "Enter");
    await laptop.hasSleepers(1001, 1002, 1003);
    await pane.tmux("kill-server");
    await until(async () => (await laptop.run("ps -o pid= -C deno,denit")).stdout === "");
    assertEquals(await laptop.sleepers(), []);
  });
}

test("top shows a container's manager, and says what a plain user may not do", async () => {
  await using laptop = await Laptop.open({ "/srv/web.service": service("exec sleep 1001") }, {
    argv: [DENIT, "boot", "--units", "/srv"],
  });
  await laptop.box.booted();
  const pane = await laptop.terminal();
  await enter(pane, "denit top");
  await pane.shows(/web +● running/);
  await pane.press("Down", "x");
  await pane.shows(/web did not stop: Access denied/);
  assertEquals(await laptop.sleepers(), [1001]);
  assertMatch((await laptop.run("denit top")).stderr, /top needs a terminal/);
});

for (const command of ["denit up", "denit up --process-groups"]) {
  test(`in a terminal, \`${command}\` keeps a line's input open, and Ctrl-C stops it`, async () => {
    await using laptop = await Laptop.open({
      "Procfile": 'a: timeout 0.2 cat; echo "cat gave $?"; exec sleep 1001\n',
    });
    const pane = await laptop.terminal();
    await enter(pane, `trap : INT; ${command}`);
    await pane.shows(/^a +\| cat gave 124$/);
    await pane.press("C-c");
    assertMatch(await assertRestored(pane, 0), /^denit · stopping\./m);
  });
}
