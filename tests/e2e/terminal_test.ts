import { assert, assertEquals } from "@std/assert";
import { service } from "../support/entrypoint.ts";
import { DENIT, needs, TempDir } from "../support/mod.ts";
import { Terminal } from "../support/terminal.ts";

const test = needs("box", "script");
const ALONE = ["unshare", "--pid", "--mount-proc", "--net", "--kill-child"];
const READER = `sh -c 'echo job $((1+1)); read a; echo "read $a"; exec sleep 1000'`;

/** A person's shell, in namespaces that end with the terminal. */
async function openShell() {
  const shell = ["setsid", "--ctty", "bash", "--norc", "--noediting", "+o", "history", "-b"];
  const terminal = new Terminal(
    ["setpriv", "--pdeathsig=KILL", ...ALONE, "env", "PS1=outer> ", `D=${DENIT}`, ...shell],
  );
  await terminal.shows("outer> ");
  return terminal;
}

test("Ctrl-Z suspends denit with its command, and fg resumes both", async () => {
  await using terminal = await openShell();
  await terminal.type(`$D -- ${READER}\n`);
  await terminal.shows("job 2");
  for (let round = 0; round < 2; round++) {
    await terminal.type("\x1a");
    await terminal.shows("Stopped");
    await terminal.shows("outer> ");
    await terminal.type("fg\n");
    await terminal.shows("exec sleep 1000'\n");
    if (round === 0) await terminal.type("keys\n").then(() => terminal.shows("read keys"));
  }
  await terminal.type("\x03");
  await terminal.shows("outer> ");
  await terminal.type("echo status $?\n");
  await terminal.shows("status 130");
});

test("in the background, a command that reads waits for fg", async () => {
  await using terminal = await openShell();
  await terminal.type(`$D -- ${READER} &\n`);
  await terminal.shows("Stopped");
  await terminal.type("fg\n");
  await terminal.shows("exec sleep 1000'\n");
  await terminal.type("keys\n");
  await terminal.shows("read keys");
});

test("a command that ends after bg leaves the terminal to the shell", async () => {
  using directory = new TempDir();
  const flag = `${directory.path}/flag`;
  await using terminal = await openShell();
  await terminal.type(`mkfifo ${flag}; $D -- sh -c 'echo job $((1+1)); exec cat ${flag}'\n`);
  await terminal.shows("job 2");
  await terminal.type("\x1a");
  await terminal.shows("Stopped");
  await terminal.type(`bg; : >${flag}\n`);
  await terminal.shows("Done");
  await terminal.type("echo still $((1+2))\n");
  await terminal.shows("still 3");
});

test("a script gets the terminal back after denit", async () => {
  await using terminal = await openShell();
  await terminal.type(`sh -c '$D -- true; echo job $((1+1)); read a; echo "read $a"'\n`);
  await terminal.shows("job 2");
  await terminal.type("keys\n");
  await terminal.shows("read keys");
});

test("bash as the command has job control, and Ctrl-C reaches its job alone", async () => {
  using units = new TempDir({ "a.service": service("sleep 1000") });
  await using terminal = await openShell();
  await terminal.type(`PS1='in''ner> ' $D boot --units ${units.path} -- bash --norc +o history\n`);
  await terminal.shows("inner> ");
  await terminal.type(`${READER}\n`);
  await terminal.shows("job 2");
  await terminal.type("\x03");
  await terminal.shows("inner> ");
  await terminal.type("echo status $? $($D is-active a); exit 4\n");
  await terminal.shows("status 130 active");
  await terminal.shows("outer> ");
  await terminal.type("echo status $?\n");
  await terminal.shows("status 4");
  assert(!terminal.screen.includes("job control"), terminal.screen);
});

test("without a command, Ctrl-C stops the units in order and they never see it", async () => {
  const script =
    `trap "echo got INT" INT; trap "echo got TERM; exit 0" TERM; echo up; sleep 99 & wait`;
  using units = new TempDir({ "a.service": service(`sh -c '${script}'`) });
  await using terminal = await openShell();
  await terminal.type(`$D boot --units ${units.path}; echo status $?\n`);
  await terminal.shows("a | up");
  await terminal.type("\x03");
  await terminal.shows("status 0");
  assertEquals(terminal.screen.match(/got \w+/g), ["got TERM"]);
});
