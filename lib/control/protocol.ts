import type { JobOutcome } from "../manager/jobs.ts";
import type { Properties } from "../manager/properties.ts";
import type { JobMode, RequestType } from "../plan/job.ts";
import type { Refusal } from "../plan/refusal.ts";

/**
 * A client sends one line of JSON, `{ version, verb, … }`. The manager answers with one line,
 * `{ version, result }` or `{ version, error }`, and closes. Fields may be added within a version.
 */
export const PROTOCOL_VERSION = 1;

/** The longest request. */
export const MAX_REQUEST_SIZE = 1024 * 1024;

/** What became of the job for one unit. With `noBlock`, or no job to do, there is no outcome. */
export interface JobReport {
  readonly unit: string;
  readonly refusal?: Refusal;
  readonly outcome?: JobOutcome;
}

/** Every verb, with what it takes and what it gives. */
export interface Verbs {
  "job": {
    request: { type: RequestType; units: readonly string[]; mode: JobMode; noBlock: boolean };
    result: JobReport[];
  };
  "show": { request: { units: readonly string[] }; result: Properties[] };
  "kill": {
    request: { units: readonly string[]; signal: number; whom: "main" | "control" | "all" };
    result: null;
  };
  "reset-failed": { request: { units: readonly string[] }; result: null };
  "daemon-reload": { request: Record<never, never>; result: null };
  "system-state": { request: { wait: boolean }; result: string };
  "end": { request: { status: number }; result: null };
}

/** The name of a verb. */
export type Verb = keyof Verbs;

/** Why a request was not carried out. */
export class ControlError extends Error {
  constructor(
    readonly code: "no-manager" | "denied" | "bad-request" | "not-found" | "failed",
    message: string,
  ) {
    super(message);
  }
}
