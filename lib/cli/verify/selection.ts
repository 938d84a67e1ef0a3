/** Works out which units and files the operands of `verify` mean, and in what setting they stand. */

import { basename } from "@std/path/posix/basename";
import { dirname } from "@std/path/posix/dirname";
import { resolve } from "@std/path/posix/resolve";
import { initScriptOverlay } from "../../manager/init_scripts.ts";
import { fileTree, kindOf } from "../../system/files.ts";
import { Catalog } from "../../unit/catalog.ts";
import { decodeText } from "../../unit/decode.ts";
import { enableAll } from "../../unit/enable_all.ts";
import { completeName, parseName, RUNNABLE_KINDS, stemOf } from "../../unit/name.ts";
import type { Problem } from "../../unit/problem.ts";
import { BUILT_IN, STANDARD_PATH } from "../../unit/search_path.ts";
import { closest } from "../../unit/suggest.ts";
import type { CheckOptions } from "./options.ts";

/** What is to be checked. */
export interface Selection {
  readonly catalog: Catalog;
  readonly units: readonly string[];
  readonly environmentFiles: readonly string[];
  /** Faults of the operands themselves, and of files that no unit would ever read. */
  readonly problems: readonly Problem[];
}

type Operand =
  | { readonly kind: "directory"; readonly directory: string }
  | { readonly kind: "unit" | "drop-in"; readonly directory: string; readonly path: string }
  | { readonly kind: "environment" | "installed"; readonly path: string }
  | { readonly kind: "fault"; readonly problem: Problem };

const NAMING = "Use letters, digits and :_.-, and end it in, say, .service.";

function looksLikeUnit(path: string): boolean {
  const content = fileTree.read(path);
  const header = /^\s*\[(unit|service|socket|timer|path|install)\]\s*$/i;
  return "bytes" in content && decodeText(content.bytes).lines.some((line) => header.test(line));
}

function misnamed(file: string): string {
  const [, stem, suffix = ""] = /^(.+?)\.([^.]+)(\.txt)?$/.exec(basename(file)) ?? [];
  const meant = `${stem}.${closest(suffix, RUNNABLE_KINDS)}`;
  const remedy = parseName(meant) ? `Rename it to ${meant}.` : NAMING;
  return `it is never read, since its name is not a unit's. ${remedy}`;
}

function classify(typed: string): Operand {
  const path: string = resolve(typed);
  const parent: string = dirname(path);
  const fault = (message: string): Operand => (
    { kind: "fault", problem: { severity: "error", file: path, message } }
  );
  const isDropInFolder = (folder: string): boolean =>
    folder.endsWith(".d") &&
    parseName(`x${basename(folder).slice(0, -2).replace(/^\w+$/, ".$&")}`) !== undefined;
  const kind = kindOf(path);
  if (kind === undefined && fileTree.readLink(path) === undefined) {
    const isName = !typed.includes("/");
    return isName
      ? { kind: "installed", path: typed }
      : fault("there is no such file. Check the path.");
  }
  if (parseName(basename(path))) return { kind: "unit", directory: parent, path };
  if (kind === "directory") {
    if (isDropInFolder(path)) return { kind: "drop-in", directory: parent, path };
    return { kind: "directory", directory: path };
  }
  if (isDropInFolder(parent)) return { kind: "drop-in", directory: dirname(parent), path };
  return looksLikeUnit(path) ? fault(misnamed(path)) : { kind: "environment", path };
}

/** The units that a directory holds, or changes with a drop-in. */
function unitsIn(directory: string, catalog: Catalog): string[] {
  return fileTree.list(directory).flatMap(({ name }) => {
    if (parseName(name)) return [name];
    const unit = name.replace(/\.d$/, "");
    return unit !== name && catalog.resolve(unit).listing ? [unit] : [];
  });
}

function* strayFiles(directory: string, catalog: Catalog): Generator<Problem> {
  const stray = (file: string, message: string): Problem => ({
    severity: "warning",
    file,
    message,
  });
  for (const { name } of fileTree.list(directory)) {
    const path = `${directory}/${name}`;
    const owner = name.endsWith(".d") ? name.slice(0, -2) : "";
    const isLeftOver = /^[.#]|~$|\.(bak|old|orig|swp|in|j2|tmpl|md|sh|dpkg-\w+|rpm\w+)$/.test(name);
    if (parseName(owner)) {
      for (const { name: entry } of fileTree.list(path)) {
        if (entry.endsWith(".conf") || !looksLikeUnit(`${path}/${entry}`)) continue;
        yield stray(`${path}/${entry}`, "it is never read. End a drop-in's name in .conf.");
      }
      if (catalog.resolve(owner).listing || /-@?$/.test(stemOf(owner))) continue;
      const meant = closest(owner, catalog.listings.keys());
      const remedy = meant ? `Did you mean ${meant}.d?` : "Install the unit, or remove these.";
      yield stray(path, `there is no ${owner} for these drop-ins to change. ${remedy}`);
    } else if (!parseName(name) && !isLeftOver && looksLikeUnit(path)) {
      yield stray(path, misnamed(path));
    }
  }
}

function buildCatalog(own: readonly string[], { directories, host }: CheckOptions): Catalog {
  const isAlone = directories.length > 0;
  const standard = new Set(STANDARD_PATH.map((one) => fileTree.realPath(one)));
  const added = own.filter((one) => isAlone || !standard.has(fileTree.realPath(one)));
  const searchPath = [...added, ...isAlone ? [BUILT_IN] : STANDARD_PATH];
  const plain = new Catalog(fileTree, searchPath);
  const scripts = isAlone ? plain.overlay : initScriptOverlay({ ...fileTree, kindOf }, plain);
  // Some cycles close only once the units are enabled.
  const links = enableAll(new Catalog(fileTree, [...added, BUILT_IN]), host);
  return new Catalog(fileTree, searchPath, { ...scripts, links: [...scripts.links, ...links] });
}

/** With no operand, everything on the search path is meant. */
export function select(options: CheckOptions): Selection {
  const operands = options.operands.map(classify);
  const homes = operands.flatMap((operand) => "directory" in operand ? [operand.directory] : []);
  const catalog = buildCatalog([...new Set([...homes, ...options.directories])], options);
  const units: string[][] = [];
  const environmentFiles: string[] = [];
  const problems: Problem[][] = [];
  const fault = (file: string, message: string): number =>
    problems.push([{ severity: "error", file, message }]);

  if (operands.length === 0) {
    units.push([...catalog.listings.keys()]);
    const own = options.directories.length > 0 ? options.directories : ["/etc/systemd/system"];
    for (const directory of own) problems.push([...strayFiles(directory, catalog)]);
  }
  for (const operand of operands) {
    if (operand.kind === "fault") problems.push([operand.problem]);
    else if (operand.kind === "environment") environmentFiles.push(operand.path);
    else if (operand.kind === "directory") {
      const found = unitsIn(operand.directory, catalog);
      units.push(found);
      problems.push([...strayFiles(operand.directory, catalog)]);
      if (found.length === 0) fault(operand.directory, "it holds no units. Check the path.");
    } else if (operand.kind === "installed") {
      const name = completeName(operand.path);
      const meant = closest(name, catalog.listings.keys());
      const remedy = meant ? `Did you mean ${meant}?` : "Check the name.";
      if (catalog.resolve(name).listing) units.push([name]);
      else fault(operand.path, `there is no such file or installed unit. ${remedy}`);
    } else if (operand.kind === "unit") {
      const name: string = basename(operand.path);
      const listing = catalog.listings.get(name);
      const listed = listing?.kind === "file" ? listing.path : operand.path;
      if (fileTree.realPath(listed) === fileTree.realPath(operand.path)) units.push([name]);
      else {
        const message = `it is not checked, since ${listed} takes its place. Check a copy, alone.`;
        problems.push([{ severity: "warning", file: operand.path, message }]);
      }
    } else {
      const path = fileTree.realPath(operand.path);
      const owner = basename(
        kindOf(operand.path) === "directory" ? operand.path : dirname(operand.path),
      ).slice(0, -2);
      const names = catalog.resolve(owner).listing ? [owner] : [...catalog.listings.keys()];
      const readers = names.filter((name) =>
        catalog.dropInsOf([name]).some((one) =>
          [one, dirname(one)].some((p) => fileTree.realPath(p) === path)
        )
      );
      units.push(readers);
      if (readers.length > 0) continue;
      fault(operand.path, `no unit reads it. It needs a ${owner}, and a name that ends in .conf.`);
    }
  }
  return {
    catalog,
    units: [...new Set(units.flat())],
    environmentFiles,
    problems: problems.flat(),
  };
}
