import type { Cancel, Clock } from "./system.ts";

/** Beyond this many milliseconds, setTimeout fires at once. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

const now = (): number => Math.round(performance.now() * 1000);

function after(delay: number, callback: () => void): Cancel {
  const due = now() + delay;
  const arm = (): ReturnType<typeof setTimeout> => {
    const milliseconds = Math.min(Math.max(Math.ceil((due - now()) / 1000), 0), LONGEST_TIMEOUT);
    return setTimeout(() => now() >= due ? callback() : void (timer = arm()), milliseconds);
  };
  let timer = arm();
  return () => clearTimeout(timer);
}

/** The real time. Hearing of a jump takes the kernel's help, which the caller brings. */
export function realClock(onJump: Clock["onJump"]): Clock {
  let zone: string | undefined;
  return {
    now,
    wall: () => Date.now() * 1000,
    timeZone: () => zone ??= new Intl.DateTimeFormat().resolvedOptions().timeZone ?? "UTC",
    after,
    onJump,
  };
}
