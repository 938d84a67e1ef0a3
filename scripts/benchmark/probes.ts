import { delay } from "@std/async/delay";
import { type Box, until } from "../../tests/support/mod.ts";
import { NOTES } from "./managers.ts";

/** The middle value. */
export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Waits for this many notes. Their times, in milliseconds, are the writers' own. */
export function notes(box: Box, count: number): Promise<{ pid: number; time: number }[]> {
  return until(() => {
    const lines = Deno.readTextFileSync(box.path(NOTES)).split("\n").slice(0, -1);
    if (lines.length < count) return undefined;
    return lines.map((line) => line.split(" ")).map(([pid, time]) => ({
      pid: +pid,
      time: +time * 1000,
    }));
  }, `${count} notes`);
}

/** Milliseconds from PID 1's launch until the last of `count` services has run. */
export async function launchTime(box: Box, count: number): Promise<number> {
  const times = (await notes(box, count + 1)).map(({ time }) => time);
  return Math.max(...times) - times[0];
}

/** The /proc directories of the manager's own processes: all but the services. */
function ownProcesses(box: Box): string[] {
  return [...Deno.readDirSync(box.path("/proc"))].filter(({ name }) => /^\d+$/.test(name))
    .map(({ name }) => box.path(`/proc/${name}`))
    .filter((path) => Deno.readTextFileSync(`${path}/comm`) !== "sleep\n");
}

function sumOf(field: RegExp, files: readonly string[]): number {
  return files.flatMap((file) => [...Deno.readTextFileSync(file).matchAll(field)])
    .reduce((sum, [, value]) => sum + Number(value), 0);
}

/** The manager's private memory, in MB: the pages that only it has and no file backs. */
export function privateMemory(box: Box): number {
  return sumOf(/^Pss_Anon: +(\d+)/gm, ownProcesses(box).map((path) => `${path}/smaps_rollup`)) /
    1024;
}

/** How many descriptors PID 1 holds. */
export function descriptors(box: Box): number {
  return [...Deno.readDirSync(box.path("/proc/1/fd"))].length;
}

/** How often any thread of the manager wakes, a second. */
export async function wakeUps(box: Box, seconds: number): Promise<number> {
  const threads = (): string[] =>
    ownProcesses(box).flatMap((path) =>
      [...Deno.readDirSync(`${path}/task`)].map(({ name }) => `${path}/task/${name}/status`)
    );
  const switches = (files: string[]): number => sumOf(/^voluntary_ctxt_switches:\s+(\d+)/gm, files);
  const before = new Map(threads().map((file) => [file, switches([file])]));
  await delay(seconds * 1000);
  return threads().reduce((sum, file) => sum + switches([file]) - (before.get(file) ?? 0), 0) /
    seconds;
}

/** Milliseconds from a SIGKILL to each of some services until it runs again. */
export async function restartTime(box: Box, count: number, kills: number): Promise<number> {
  const times: number[] = [];
  for (const { pid } of (await notes(box, count + 1)).slice(1, 1 + kills)) {
    // The pauses keep the measuring shell's own start and end out of the way.
    const killedAt = await box.sh(
      `sleep 0.1; echo $EPOCHREALTIME; kill -KILL ${pid}; read -t 0.1 <> <(:) || true`,
    );
    times.push((await notes(box, count + 2 + times.length)).at(-1)!.time - Number(killedAt) * 1000);
  }
  return median(times);
}

/** The median milliseconds that each command takes inside a box, run in turns. */
export async function commandTimes(
  box: Box,
  commands: readonly string[],
  runs: number,
): Promise<number[]> {
  const timed = commands.map((c) =>
    `a=$EPOCHREALTIME; ${c} >/dev/null || exit; echo $a $EPOCHREALTIME`
  );
  const output = await box.sh(`for _ in $(seq ${runs}); do ${timed.join("\n")}\ndone`);
  const times = output.trim().split("\n").map((line) => line.split(" ")).map(([a, b]) =>
    (+b - +a) * 1000
  );
  return commands.map((_, index) =>
    median(times.filter((_, at) => at % commands.length === index))
  );
}

/** Milliseconds from a signal until PID 1, and with it every other process, has gone. */
export async function stopTime(box: Box, signal: string): Promise<number> {
  box.signal(signal);
  const start = performance.now();
  while (box.running) await delay(1);
  return performance.now() - start;
}
