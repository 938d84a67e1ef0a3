import { tryOpen } from "./descriptors.ts";
import { libc, O } from "./libc.ts";

const SIGTTOU = 22;
const SIG_IGN = 1n;

function withTerminal<T>(action: (terminal: number) => T): T | undefined {
  const terminal = tryOpen("/dev/tty", O.RDONLY | O.NONBLOCK);
  if (terminal < 0) return undefined;
  const result = action(terminal);
  libc.close(terminal);
  return result;
}

/** The process group in the foreground of the controlling terminal, if there is a terminal. */
export function foregroundGroup(): number | undefined {
  return withTerminal((terminal) => libc.tcgetpgrp(terminal));
}

/** Puts a process group in the foreground, also from the background. */
export function giveTerminalTo(group: number): void {
  const before = libc.signal(SIGTTOU, SIG_IGN);
  withTerminal((terminal) => libc.tcsetpgrp(terminal, group));
  libc.signal(SIGTTOU, before);
}
