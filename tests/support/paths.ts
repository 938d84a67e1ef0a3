import { resolve } from "@std/path/posix/resolve";

/** The checkout. */
export const ROOT: string = resolve(import.meta.dirname!, "../..");

/** The denit under test: the compiled binary that $DENIT_BINARY names, or else the launcher. */
export const DENIT: string = resolve(Deno.env.get("DENIT_BINARY") || `${ROOT}/scripts/denit`);

/** The PATH of a Debian container. */
export const SYSTEM_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
