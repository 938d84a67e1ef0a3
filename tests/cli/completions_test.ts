import { assertEquals } from "@std/assert";
import { DENIT, needs, sh, TempDir } from "../support/mod.ts";

/** What is typed, and what the one completion makes of its last word. */
const CASES = [
  ["denit list-unit-f", "list-unit-files"],
  ["denit stop we", "web.service"],
  ["denit enable ins", "installed.service"],
  ["denit logs -u ins", "installed.service"],
  ["denit start --no-b", "--no-block"],
  ["denit kill --kill-whom ma", "main"],
  ["denit completions fi", "fish"],
  ["denit help bla", "blame"],
];

/** A `denit` that makes the real completions, but lists units of its own. */
const standIn = () =>
  new TempDir({
    denit: `#!/bin/sh
case $1 in
  list-units) echo 'web.service loaded active running Web' ;;
  list-unit-files) echo 'installed.service disabled enabled' ;;
  completions) exec ${DENIT} "$@" ;;
esac
`,
  });

async function completes(shell: string, script: string) {
  using directory = standIn();
  Deno.writeTextFileSync(`${directory.path}/script`, script);
  const lines = CASES.map(([typed]) => `'${typed}'`).join(" ");
  const output = await sh(`PATH=$PWD:$PATH ${shell} script ${lines}`, { cwd: directory.path });
  assertEquals(output.trim().split(/\r?\n/), CASES.map(([, word]) => word));
}

Deno.test("bash completes commands, units, options and values", () =>
  completes(
    "bash",
    `source <(denit completions bash)
    for line; do
      read -ra COMP_WORDS <<<"$line"; COMP_CWORD=$((\${#COMP_WORDS[@]} - 1))
      _denit denit; echo "\${COMPREPLY[*]}"
    done`,
  ));

needs("fish")(
  "fish completes commands, units, options and values",
  () =>
    completes(
      "fish --no-config",
      `denit completions fish | source
    for line in $argv; complete --do-complete $line | cut -f1 | head -1; end`,
    ),
);

needs("zsh")("zsh completes commands, units, options and values", () =>
  // Completion needs the line editor, so the keys are typed at a second zsh on a terminal.
  completes(
    "zsh -f",
    `zmodload zsh/zpty; zpty shell zsh -fi
    zpty -w shell 'autoload compinit; compinit -uD; source <(denit completions zsh); echo RE""ADY'
    zpty -r shell seen '*READY*'
    for line; do
      zpty -w shell "$line"$'\\t\\C-a''print -l -- BE""GIN '$'\\C-e'' E""ND'
      zpty -r shell seen '*BEGIN*END*'
      words=(\${=\${\${\${seen##*BEGIN}%END*}//$'\\r'}}); print -r -- $words[-1]
    done`,
  ));
