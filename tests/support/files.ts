import { dirname } from "@std/path/posix/dirname";
import { join } from "@std/path/posix/join";

/** Contents by path. `-> TARGET` makes a symlink, and text that starts with `#!` an executable. */
export type Files = Readonly<Record<string, string | Uint8Array>>;

/** Writes `files` below `directory`, readable by everyone. */
export function writeFiles(directory: string, files: Files): void {
  for (const [name, content] of Object.entries(files)) {
    const path = join(directory, name);
    Deno.mkdirSync(dirname(path), { recursive: true });
    if (typeof content !== "string") Deno.writeFileSync(path, content, { mode: 0o644 });
    else if (content.startsWith("-> ")) Deno.symlinkSync(content.slice(3).trim(), path);
    else Deno.writeTextFileSync(path, content, { mode: content.startsWith("#!") ? 0o755 : 0o644 });
  }
}

/** A directory that everyone can read, and that `using` removes. */
export class TempDir implements Disposable {
  readonly path: string = Deno.makeTempDirSync({ prefix: "denit-test-" });

  constructor(files: Files = {}) {
    Deno.chmodSync(this.path, 0o755);
    writeFiles(this.path, files);
  }

  [Symbol.dispose](): void {
    Deno.removeSync(this.path, { recursive: true });
  }
}
