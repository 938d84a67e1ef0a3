import type { UnitKind, UnitName } from "./name.ts";
import { BadValue, FatalValue, type Problem } from "./problem.ts";
import type { SectionName } from "./settings/declare.ts";
import { type Key, keysOf, type SettingName, type Settings, settingsWith } from "./settings/mod.ts";
import { expandSpecifiers, type Host } from "./specifiers.ts";
import { closest } from "./suggest.ts";
import { type Assignment, excerpt, type Section } from "./syntax.ts";
import type { Assigned } from "./unit.ts";
import { parseBoolean, type ReadContext } from "./values/basic.ts";

const OWN_SECTION: Partial<Record<UnitKind, SectionName>> = {
  service: "Service",
  socket: "Socket",
  timer: "Timer",
  path: "Path",
};

/** The sections that a kind of unit may have. */
export function sectionsOf(kind: UnitKind): SectionName[] {
  const own = OWN_SECTION[kind];
  return own ? ["Unit", own, "Install", "X-Denit"] : ["Unit", "Install", "X-Denit"];
}

/** Ignoring one of these would run the unit with more rights than it asked for. */
const IDENTITY_KEYS = new Set(["User", "Group", "SupplementaryGroups", "RootDirectory"]);
const PROSE_KEYS = new Set(["Description", "StandardInputText"]);

/** What systemd takes literally, but a person plainly meant otherwise. */
function doubtAbout({ key, value }: Assignment): string | undefined {
  const unquoted = value.replace(/"[^"]*"|'[^']*'/g, "_");
  const hasComment = key.startsWith("Exec") ? /\s#(\s|[a-z]{2}|$)/i : /\s[#;](\s|[a-z]{2}|$)/i;
  if (key !== "StandardInputText" && hasComment.test(unquoted)) {
    return "what looks like a comment is part of the value. Give a comment a line of its own.";
  }
  if (PROSE_KEYS.has(key)) return undefined;
  if (/[“”‘’„]/.test(unquoted)) return "curly quotes do not quote. Write straight ones.";
  if (/[\u00a0\u202f\u200b]/.test(unquoted)) {
    return "it holds a no-break or zero-width space, which splits nothing. Write a plain one.";
  }
  return /(^|\s)[–—]\w/.test(unquoted) ? "it holds a long dash. Write - or --." : undefined;
}

/** Applies a unit's files to its settings, one after another. */
export class Assigner {
  readonly assigned: Assigned[] = [];
  readonly problems: Problem[] = [];
  readonly notEnforced = new Set<string>();
  readonly #values: Record<SettingName, unknown> = settingsWith({});
  readonly #sections: readonly SectionName[];
  readonly #context: Omit<ReadContext, "warn">;

  constructor(name: UnitName, path: string, host: Host) {
    this.#sections = sectionsOf(name.kind);
    const expand = (text: string): string => expandSpecifiers(text, host, { name, path });
    this.#context = { unit: name, project: host.project, expand };
  }

  /** The values so far. */
  get settings(): Settings {
    return this.#values as Settings;
  }

  /** Takes in one file. */
  apply(file: string, sections: readonly Section[], isDropIn: boolean): void {
    for (const { name, line, assignments } of sections) {
      const section = this.#sections.find((known) => known === name);
      if (section) {
        for (const assignment of assignments) this.#assign(file, section, assignment, isDropIn);
      } else if (!name.startsWith("X-") || closest(name, ["X-Denit"])) {
        const meant = closest(name.trim(), this.#sections);
        const remedy = meant
          ? `Did you mean [${meant}]?`
          : `A ${this.#context.unit.kind} has [${this.#sections.join("], [")}].`;
        this.#warn(file, line, `unknown section [${excerpt(name)}]; ignoring it. ${remedy}`);
      }
    }
  }

  #warn(file: string, line: number, message: string): void {
    this.problems.push({ severity: "warning", file, line, message });
  }

  #assign(file: string, section: SectionName, assignment: Assignment, isDropIn: boolean): void {
    const { key, value, line } = assignment;
    const known = keysOf(section).get(key);
    if (!known) {
      if (!key.startsWith("X-")) this.#warn(file, line, this.#explainUnknown(key, section));
      return;
    }
    const subject = `${key}=${excerpt(value)}`;
    const warn = (message: string): void => this.#warn(file, line, `${subject}: ${message}`);
    const doubt = doubtAbout(assignment);
    if (doubt) warn(doubt);
    try {
      this.#write(known, value, { ...this.#context, warn });
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      // As in systemd, a broken drop-in does not take the vendor's unit down with it.
      const refuses = error instanceof FatalValue && (!isDropIn || IDENTITY_KEYS.has(key));
      const message = `${refuses ? "" : "ignoring "}${subject}: ${error.message}`;
      this.problems.push({ severity: refuses ? "error" : "warning", file, line, message });
      return;
    }
    this.assigned.push({ key, value, file, line });
    if (known.support !== "not-enforced") return;
    if (value === "" || parseBoolean(value) === false) this.notEnforced.delete(key);
    else this.notEnforced.add(key);
  }

  #write({ writes }: Key, value: string, context: ReadContext): void {
    for (const { name, read } of writes) {
      this.#values[name] = read(value, context, this.#values[name]);
    }
  }

  #explainUnknown(key: string, section: SectionName): string {
    const home = this.#sections.find((other) => keysOf(other).has(key));
    if (home) return `${key}= does not belong in [${section}]; ignoring it. Move it to [${home}].`;
    const meant = closest(key, keysOf(section).keys());
    const remedy = meant ? `Did you mean ${meant}=?` : "Remove it, or start its name with X-.";
    return `unknown key ${excerpt(key)}= in [${section}]; ignoring it. ${remedy}`;
  }
}
