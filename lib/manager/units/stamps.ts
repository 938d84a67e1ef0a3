import { attempt } from "../../system/errors.ts";
import type { System } from "../../system/system.ts";

/** The format of a stamp. A later release must still read this one. */
const STAMP_VERSION = 1;

type Storage = Pick<System, "files" | "host">;

const directoryOf = ({ host }: Storage): string => `${host.directories.state}/denit/timers`;

/** When a Persistent= timer last elapsed, on the wall clock. A damaged stamp counts as none. */
export function readStamp(storage: Storage, timer: string): number | undefined {
  const content = storage.files.read(`${directoryOf(storage)}/${timer}.json`);
  if (!("bytes" in content)) return undefined;
  const stamp: { lastTriggerUSec?: unknown } | undefined = attempt(() =>
    JSON.parse(new TextDecoder().decode(content.bytes))
  );
  const time = stamp?.lastTriggerUSec;
  return typeof time === "number" && time >= 0 ? time : undefined;
}

/** Stores that time. Throws if it cannot. */
export function writeStamp(storage: Storage, timer: string, lastTriggerUSec: number): void {
  const text = `${JSON.stringify({ version: STAMP_VERSION, lastTriggerUSec })}\n`;
  storage.files.makeDirectory(directoryOf(storage), 0o755);
  storage.files.write(`${directoryOf(storage)}/${timer}.json`, text);
}
