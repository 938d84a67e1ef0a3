import { runCommands } from "./commands.ts";
import { blame, enter, type Fault, NEVER_RAN, type ServiceTurn } from "./state.ts";
import { beginStop, finish, sendSignal } from "./stopping.ts";

/** Begins a new run. */
export function beginStart(turn: ServiceTurn): void {
  const { restarts, restarting, fault } = turn.state;
  turn.state = { ...NEVER_RAN, ...restarting && { restarts, restartedAfter: fault } };
  const { KillMode, SendSIGKILL } = turn.facts.settings;
  const mayLinger = !SendSIGKILL && (KillMode === "control-group" || KillMode === "mixed");
  if (mayLinger && turn.facts.processes().length > 0) {
    const cause = "processes of its last run are still there (SendSIGKILL=no). End them first";
    blame(turn, { result: "resources", cause });
    return finish(turn);
  }
  if (!runCommands(turn, "condition")) beginStartPre(turn);
}

/** Runs ExecStartPre=, or goes on. */
export function beginStartPre(turn: ServiceTurn): void {
  if (!runCommands(turn, "start-pre")) beginMain(turn);
}

/** Runs ExecStart=, or goes on. */
export function beginMain(turn: ServiceTurn): void {
  if (runCommands(turn, "start")) return;
  // Even a run that does nothing must be seen to begin, or its end would be no change.
  enter(turn, { step: "start", rest: [] });
  beginStartPost(turn);
}

/** Starts the watchdog's interval anew. */
export function feedWatchdog(turn: ServiceTurn): void {
  const interval = turn.state.notified.watchdogInterval ?? turn.facts.settings.WatchdogSec;
  const watchdog = interval > 0 ? { interval, deadline: turn.facts.now + interval } : undefined;
  turn.set({ watchdog });
}

/** The service has started as its Type= defines that. Once it is ready, ExecStartPost= runs. */
export function beginStartPost(turn: ServiceTurn, isReady = turn.facts.hasLoggedReady): void {
  // The start's deadline stands, so the wait counts towards TimeoutStartSec=.
  if (turn.facts.settings.ReadyWhen && !isReady) {
    return turn.set({ phase: { step: "start", rest: [], awaits: "readiness" } });
  }
  feedWatchdog(turn);
  if (!runCommands(turn, "start-post")) settle(turn);
}

/** Makes a process that denit did not start the main one. */
export function adoptMain(turn: ServiceTurn, pid: number | undefined): boolean {
  if (pid === undefined || pid === turn.state.main?.pid) return false;
  turn.set({
    main: { pid, setting: "ExecStart" },
    lastMain: { pid, group: turn.facts.groupOf(pid) },
  });
  return true;
}

/** Looks for the main process in PIDFile=, or guesses it. False where the file is not there yet. */
export function findMain(turn: ServiceTurn): boolean {
  const { PIDFile, GuessMainPID } = turn.facts.settings;
  if (PIDFile) {
    const pid = turn.facts.pidFromFile();
    adoptMain(turn, pid);
    return pid !== undefined;
  }
  if (GuessMainPID && !turn.state.lastMain) adoptMain(turn, turn.facts.guessMainPid());
  return true;
}

/** Goes on from `step` once PIDFile= names the daemon. Daemons often write it late. */
export function awaitMain(turn: ServiceTurn, step: "start" | "start-post"): void {
  const { PIDFile, ExecStartPost } = turn.facts.settings;
  // ExecStartPost= may be what writes the file.
  if (findMain(turn) || (step === "start" && ExecStartPost.length > 0)) {
    return step === "start" ? beginStartPost(turn) : settle(turn);
  }
  if (turn.facts.processes().length > 0 || turn.facts.hasNewStrays()) {
    return turn.set({ phase: { step, rest: [], awaits: "pid-file" } });
  }
  const cause = `no process is left, and PIDFile=${PIDFile} never named one`;
  if (step === "start") sendSignal(turn, "stop-sigterm", { result: "protocol", cause });
  else beginStop(turn, { result: "protocol", cause });
}

function isAlive({ state, facts }: ServiceTurn): boolean {
  if (facts.settings.Type === "dbus" && !facts.ownsBusName) return false;
  if (state.main) return true;
  if (state.lastMain && facts.settings.ExitType === "main") return false;
  return facts.processes().length > 0;
}

/** With no command left to run, decides whether the service runs, has exited or must stop. */
export function settle(turn: ServiceTurn, fault?: Fault): void {
  blame(turn, fault);
  turn.set({ control: undefined });
  const { phase, notified, reloadFault } = turn.state;
  const { settings, now } = turn.facts;
  const news = { reloadFailure: phase.step === "reload" ? reloadFault?.cause : undefined };
  if (turn.state.fault) return sendSignal(turn, "stop-sigterm");
  if (!isAlive(turn)) {
    return settings.RemainAfterExit
      ? enter(turn, { step: "exited" }, Infinity, news)
      : beginStop(turn);
  }
  if (notified.state === "stopping") {
    return enter(turn, { step: "stop-sigterm" }, settings.TimeoutStopSec);
  }
  if (notified.state === "reloading") {
    return enter(turn, { step: "reload", rest: [] }, settings.TimeoutStartSec);
  }
  const runsUntil = turn.state.runsUntil ??
    now + settings.RuntimeMaxSec + (settings.RuntimeRandomizedExtraSec * turn.facts.random() || 0);
  turn.set({ runsUntil });
  enter(turn, { step: "running" }, runsUntil - now, news);
}
