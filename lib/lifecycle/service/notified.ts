import type { Notification } from "../notification.ts";
import { adoptMain, beginStartPost, feedWatchdog, settle } from "./starting.ts";
import type { ServiceTurn } from "./state.ts";
import { onWatchdog } from "./timeouts.ts";

function mayNotify({ state, facts }: ServiceTurn, pid: number): boolean {
  switch (facts.settings.NotifyAccess) {
    case "none":
      return false;
    case "main":
      return pid === state.main?.pid;
    case "exec":
      return pid === state.main?.pid || pid === state.control?.pid;
    case "all":
      return true;
  }
}

function takeMainPid(turn: ServiceTurn, pid: number): void {
  if (pid === turn.state.control?.pid) return;
  if (turn.facts.processes().includes(pid)) adoptMain(turn, pid);
  else turn.emit({ type: "warn", message: `ignoring MAINPID=${pid}: it is not of this unit.` });
}

function takeState(turn: ServiceTurn, state: Notification["state"]): void {
  turn.set({ notified: { ...turn.state.notified, state } });
  const { phase: { step }, control } = turn.state;
  if (state !== "ready") return step === "running" ? settle(turn) : undefined;
  if (step === "start" && turn.facts.settings.Type === "notify") beginStartPost(turn);
  else if (step === "reload" && !control) settle(turn);
}

function extendDeadlines(turn: ServiceTurn, extra: number): void {
  const { deadline, watchdog } = turn.state;
  const until = turn.facts.now + extra;
  turn.set({
    deadline: Math.max(deadline, until),
    watchdog: watchdog && { ...watchdog, deadline: Math.max(watchdog.deadline, until) },
  });
}

/** One of the unit's processes has sent an sd_notify(3) message. */
export function onNotification(turn: ServiceTurn, pid: number, message: Notification): void {
  if (!mayNotify(turn, pid)) {
    if (message.state !== "ready") return;
    const access = turn.facts.settings.NotifyAccess;
    return turn.emit({
      type: "warn",
      message:
        `ignoring READY=1 from process ${pid}, which NotifyAccess=${access} does not allow. ` +
        "Send it from the main process, or set NotifyAccess=all.",
    });
  }
  const isIn = (steps: RegExp): boolean => steps.test(turn.state.phase.step);
  if (message.mainPid && isIn(/^(start|start-post|running|reload)$/)) {
    takeMainPid(turn, message.mainPid);
  }
  const {
    status = turn.state.notified.status,
    errno = turn.state.notified.errno,
    watchdogInterval = turn.state.notified.watchdogInterval,
  } = message;
  turn.set({ notified: { ...turn.state.notified, status, errno, watchdogInterval } });
  if (message.state) takeState(turn, message.state);
  if (message.extendTimeout !== undefined) extendDeadlines(turn, message.extendTimeout);
  if (!isIn(/^(start-post|running|reload)$/)) return;
  if (message.watchdog === "trigger") onWatchdog(turn, "it sent WATCHDOG=trigger");
  else if (message.watchdog || message.watchdogInterval !== undefined) feedWatchdog(turn);
}
