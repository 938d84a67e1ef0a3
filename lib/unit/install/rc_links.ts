/** Enables and disables SysV init scripts, with the links that Debian's update-rc.d makes. */

import { decodeText } from "../decode.ts";
import type { FileTree } from "../file_tree.ts";
import type { LinkEditor } from "./link_editor.ts";

const SCRIPTS = "/etc/init.d";
const START_RUNLEVELS = [..."S2345"];

/** The name of the init script that goes with a service, if there is one. */
export function initScriptOf(tree: FileTree, unit: string): string | undefined {
  if (!unit.endsWith(".service") || unit.includes("/")) return undefined;
  const stem = unit.slice(0, -".service".length);
  return [stem, `${stem}.sh`].find((name) => "bytes" in tree.read(`${SCRIPTS}/${name}`));
}

function linksOf(tree: FileTree, script: string, runlevel: string): string[] {
  return tree.list(`/etc/rc${runlevel}.d`).map(({ name }) => name)
    .filter((name) => /^[SK]\d\d/.test(name) && name.slice(3) === script);
}

/** Whether a script has a link that starts it. */
export function isScriptEnabled(tree: FileTree, script: string): boolean {
  return START_RUNLEVELS.some((level) => linksOf(tree, script, level).some((n) => n[0] === "S"));
}

function defaultRunlevels(tree: FileTree, script: string, action: "Start" | "Stop"): string[] {
  const content = tree.read(`${SCRIPTS}/${script}`);
  const key = new RegExp(`^#\\s*Default-${action}:`, "i");
  const line = "bytes" in content && decodeText(content.bytes).lines.find((one) => key.test(one));
  return line ? line.replace(key, "").split(/\s+/).filter((word) => /^[S0-6]$/.test(word)) : [];
}

/**
 * Gives a script its default links, with those of its start runlevels turned on or off.
 * `isAlone` says that no unit file stands in for it, so that these links are all that counts.
 */
export function switchScript(
  editor: LinkEditor,
  script: string,
  isOn: boolean,
  isAlone: boolean,
): void {
  const { tree } = editor;
  const target = `../init.d/${script}`;
  const declared = defaultRunlevels(tree, script, "Start");
  const starts = declared.length > 0
    ? declared
    : START_RUNLEVELS.filter((level) => linksOf(tree, script, level).length > 0);
  if (starts.length === 0 && isOn && isAlone) {
    const reason =
      "it names no runlevel to start in. Add `# Default-Start: 2 3 4 5` to its header.";
    return editor.note({ kind: "failed", path: `${SCRIPTS}/${script}`, reason });
  }
  const letter = isOn ? "S" : "K";
  for (const level of starts) {
    const links = linksOf(tree, script, level);
    if (links.length === 0) editor.link(target, `/etc/rc${level}.d/${letter}01${script}`, false);
    for (const name of links.filter((one) => one[0] !== letter)) {
      editor.link(target, `/etc/rc${level}.d/${letter}${name.slice(1)}`, true);
      editor.remove(`/etc/rc${level}.d/${name}`);
    }
  }
  for (const level of defaultRunlevels(tree, script, "Stop")) {
    if (linksOf(tree, script, level).length > 0) continue;
    editor.link(target, `/etc/rc${level}.d/K01${script}`, false);
  }
}
