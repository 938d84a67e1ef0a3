import { BadValue } from "../problem.ts";
import { type ValueType, wordList } from "./basic.ts";
import { signalName, signalNumber } from "./signal.ts";

/** How a process ended: with a status, or by a signal. */
export interface Exit {
  readonly code: "exited" | "killed" | "dumped";
  /** The exit status, or the signal's number. */
  readonly status: number;
}

/** The named exit statuses of systemd.exec(5). From 200 on, each is a step before the exec. */
// deno-fmt-ignore
export const EXIT_STATUS = {
  SUCCESS: 0, FAILURE: 1, INVALIDARGUMENT: 2, NOTIMPLEMENTED: 3, NOPERMISSION: 4, NOTINSTALLED: 5,
  NOTCONFIGURED: 6, NOTRUNNING: 7,
  USAGE: 64, DATAERR: 65, NOINPUT: 66, NOUSER: 67, NOHOST: 68, UNAVAILABLE: 69, SOFTWARE: 70,
  OSERR: 71, OSFILE: 72, CANTCREAT: 73, IOERR: 74, TEMPFAIL: 75, PROTOCOL: 76, NOPERM: 77,
  CONFIG: 78,
  CHDIR: 200, NICE: 201, FDS: 202, EXEC: 203, MEMORY: 204, LIMITS: 205, OOM_ADJUST: 206,
  SIGNAL_MASK: 207, STDIN: 208, STDOUT: 209, CHROOT: 210, IOPRIO: 211, TIMERSLACK: 212,
  SECUREBITS: 213, SETSCHEDULER: 214, CPUAFFINITY: 215, GROUP: 216, USER: 217, CAPABILITIES: 218,
  CGROUP: 219, SETSID: 220, CONFIRM: 221, STDERR: 222, PAM: 224, NETWORK: 225, NAMESPACE: 226,
  NO_NEW_PRIVILEGES: 227, SECCOMP: 228, SELINUX_CONTEXT: 229, PERSONALITY: 230, APPARMOR: 231,
  ADDRESS_FAMILIES: 232, RUNTIME_DIRECTORY: 233, CHOWN: 235, SMACK_PROCESS_LABEL: 236,
  KEYRING: 237, STATE_DIRECTORY: 238, CACHE_DIRECTORY: 239, LOGS_DIRECTORY: 240,
  CONFIGURATION_DIRECTORY: 241, NUMA_POLICY: 242, CREDENTIALS: 243, BPF: 244, EXCEPTION: 255,
} as const;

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
