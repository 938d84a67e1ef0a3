import type { JobOutcome } from "../manager/jobs.ts";
import type { Properties } from "../manager/properties.ts";
import type { LogChunk, LogQuery } from "../manager/views/logs.ts";
import type { UnitSummary } from "../manager/views/summary.ts";
import type { ActiveState, JobMode, RequestType } from "../plan/job.ts";
import type { Refusal } from "../plan/refusal.ts";

/**
 * A client sends one line of JSON, `{ version, verb, … }`. The manager answers with any number of
 * lines `{ version, item }`, then one line `{ version, result }` or `{ version, error }`, and
 * closes. Verbs and fields may be added within a version.
 */
export const PROTOCOL_VERSION = 1;

/** What became of the job for one unit. With `noBlock`, or no job to do, there is no outcome. */
export interface JobReport {
  readonly unit: string;
  readonly refusal?: Refusal;
  readonly outcome?: JobOutcome;
}

/** Stands where lines were left out, because their follower did not keep up. */
export interface LogGap {
  readonly gap: true;
}

/** Full names of units, or patterns, which stand for the loaded units that they match. */
type Units = { units: readonly string[] };
type Nothing = Record<never, never>;

/** Every verb, with what it takes and what it gives. */
export interface Verbs {
  "job": {
    request: Units & { type: RequestType; mode: JobMode; noBlock: boolean };
    result: JobReport[];
  };
  "states": { request: Units; result: ActiveState[] };
  "show": { request: Units; result: Properties[] };
  /** Every loaded unit, by name. With `usage`, also what the processes of each take. */
  "list-units": { request: { usage: boolean }; result: UnitSummary[] };
  /** The past, oldest first. With `follow`, then all that is new, without end. */
  "logs": { request: LogQuery & { follow: boolean }; item: LogChunk | LogGap; result: null };
  "kill": { request: Units & { signal: number; whom: "main" | "control" | "all" }; result: null };
  "reset-failed": { request: Units; result: null };
  "daemon-reload": { request: Nothing; result: null };
  "system-state": { request: { wait: boolean }; result: string };
  "end": { request: { status: number }; result: null };
}

/** The name of a verb. */
export type Verb = keyof Verbs;
/** What a verb takes. */
export type Request<V extends Verb> = Verbs[V]["request"];
/** What a verb gives in the end. */
export type Result<V extends Verb> = Verbs[V]["result"];
/** What a verb gives before that, one at a time. */
export type Item<V extends Verb> = Verbs[V] extends { item: infer T } ? T : never;

/** Why a request was not carried out. */
export class ControlError extends Error {
  constructor(
    readonly code: "no-manager" | "denied" | "bad-request" | "not-found" | "failed",
    message: string,
  ) {
    super(message);
  }
}

/** One line of the protocol. */
export function encodeLine(body: object): Uint8Array {
  return new TextEncoder().encode(`${JSON.stringify({ version: PROTOCOL_VERSION, ...body })}\n`);
}
