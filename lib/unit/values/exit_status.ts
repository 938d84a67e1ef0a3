import { BadValue } from "../problem.ts";
import { type ValueType, wordList } from "./basic.ts";
import { signalName, signalNumber } from "./signal.ts";
import { EXIT_STATUS } from "./status_names.ts";

/** How a process ended: with a status, or by a signal. */
export interface Exit {
  readonly code: "exited" | "killed" | "dumped";
  /** The exit status, or the signal's number. */
  readonly status: number;
}

/** The name of an exit status, if it has one. */
export function exitStatusName(status: number): string | undefined {
  return Object.entries(EXIT_STATUS).find(([, number]) => number === status)?.[0];
}

/** Whether an ending is on a list such as SuccessExitStatus=. */
export function isListed(exit: Exit, list: readonly Exit[]): boolean {
  const exited = exit.code === "exited";
  return list.some(({ code, status }) => status === exit.status && (code === "exited") === exited);
}

/** The status that a shell would give: the code, or 128 plus the signal. */
export function shellStatus({ code, status }: Exit): number {
  return code === "exited" ? status : 128 + status;
}

/** "exited with status 2", for messages. */
export function describeExit({ code, status }: Exit): string {
  if (code === "exited") return `exited with status ${status}`;
  return `was killed by SIG${signalName(status)}${code === "dumped" ? " and dumped core" : ""}`;
}

function readEnding(word: string): Exit {
  const named = Object.entries(EXIT_STATUS).find(([name]) => name === word)?.[1];
  const status = named ?? (/^\d+$/.test(word) ? Number(word) : undefined);
  if (status !== undefined && status <= 255) return { code: "exited", status };
  const signal = signalNumber(word);
  if (signal !== undefined) return { code: "killed", status: signal };
  throw new BadValue("it is no exit status or signal. Write, say, 75, TEMPFAIL or SIGKILL.");
}

/** A list of exit statuses and signals. */
export const exitStatuses: ValueType<readonly Exit[]> = {
  read: wordList(readEnding).read,
  show(list) {
    const sorted = (wanted: Exit["code"]): number[] =>
      [...new Set(list.filter(({ code }) => code === wanted).map(({ status }) => status))]
        .sort((a, b) => a - b);
    return [...sorted("exited"), ...sorted("killed").map(signalName)].join(" ");
  },
};
