import { type Machine, type ProcessEvent, Turn } from "../machine.ts";
import { runCommands } from "./commands.ts";
import { onControlEnd, onExit, onProcessesChanged } from "./exits.ts";
import { onNotification } from "./notified.ts";
import { onProbed, reviewProbing } from "./probing.ts";
import { beginStart, beginStartPost, settle } from "./starting.ts";
import {
  awaitsReadiness,
  blame,
  enter,
  type Fault,
  NEVER_RAN,
  type ServiceEffect,
  type ServiceEvent,
  type ServiceFacts,
  type ServiceState,
  type ServiceTurn,
  statusOf,
} from "./state.ts";
import { beginStop, cancelRestart, finish, sendSignal } from "./stopping.ts";
import { onTick } from "./timeouts.ts";

export type { ServiceEffect, ServiceEvent, ServiceFacts, ServiceState };

function onStop(turn: ServiceTurn, restarting: boolean): void {
  turn.set({ stop: { restarting } });
  switch (turn.state.phase.step) {
    case "running":
    case "exited":
      return beginStop(turn);
    case "condition":
    case "start-pre":
    case "start":
    case "start-post":
    case "reload":
    case "stop-watchdog":
      // ExecStop= is only for a service that has started and is not busy.
      return sendSignal(turn, "stop-sigterm");
    case "auto-restart":
      return cancelRestart(turn, restarting);
    case "stop":
    case "stop-sigterm":
    case "stop-sigkill":
    case "stop-post":
    case "final-watchdog":
    case "final-sigterm":
    case "final-sigkill":
    case "dead":
    case "failed":
      return;
  }
}

function onProcessEvent(turn: ServiceTurn, event: ProcessEvent): void {
  const { main, control, phase } = turn.state;
  switch (event.type) {
    case "spawned": {
      const { role, pid } = event;
      turn.set({ [role]: { ...turn.state[role], pid } });
      return role === "main" ? turn.set({ lastMain: { pid, group: pid } }) : undefined;
    }
    case "not-spawned": {
      if (event.exit) return onExit(turn, event.role, event.exit, event.reason);
      const fault: Fault = { result: "resources", cause: event.reason };
      if (event.role === "control") return onControlEnd(turn, fault);
      turn.set({ main: undefined });
      return sendSignal(turn, "stop-sigterm", fault);
    }
    case "launched": {
      const isEnough = /^(simple|exec|idle)$/.test(turn.facts.settings.Type);
      if (isEnough && phase.step === "start" && event.pid === main?.pid) beginStartPost(turn);
      return;
    }
    case "exited":
      if (event.pid === main?.pid) return onExit(turn, "main", event.exit, event.reason);
      if (event.pid === control?.pid) return onExit(turn, "control", event.exit, event.reason);
  }
}

function onEvent(turn: ServiceTurn, event: ServiceEvent): void {
  const { step } = turn.state.phase;
  const { settings, ownsBusName } = turn.facts;
  switch (event.type) {
    case "start":
      return step === "dead" || step === "failed" ? beginStart(turn) : undefined;
    case "stop":
      return onStop(turn, event.restarting);
    case "reload":
      if (step !== "running" && step !== "exited") return;
      turn.set({ reloadFault: undefined });
      return void runCommands(turn, "reload");
    case "start-limit-hit":
      blame(turn, { result: "start-limit-hit", cause: "it was started too often" });
      return finish(turn, false);
    case "reset-failed":
      turn.set({ fault: undefined, reloadFault: undefined, restarts: 0 });
      return step === "failed" ? enter(turn, { step: "dead" }) : undefined;
    case "tick":
      return onTick(turn);
    case "processes-changed":
    case "pid-file-changed":
      return onProcessesChanged(turn);
    case "bus-name-changed":
      if (settings.Type !== "dbus") return;
      if (step === "start" && ownsBusName) return beginStartPost(turn);
      return step === "running" ? settle(turn) : undefined;
    case "logged-ready":
      return awaitsReadiness(turn.state) ? beginStartPost(turn) : undefined;
    case "probed":
      return onProbed(turn, event.failure);
    case "notified":
      return onNotification(turn, event.pid, event.message);
    case "spawned":
    case "not-spawned":
    case "launched":
    case "exited":
      return onProcessEvent(turn, event);
  }
}

/** A service, as systemd.service(5) and systemd.kill(5) describe it. */
export const serviceMachine: Machine<ServiceState, ServiceEvent, ServiceEffect, ServiceFacts> = {
  initial: NEVER_RAN,
  step(state, event, facts) {
    const turn: ServiceTurn = new Turn(state, facts);
    onEvent(turn, event);
    reviewProbing(turn);
    return turn;
  },
  status: statusOf,
  wakeAt: ({ deadline, watchdog, probing }) =>
    Math.min(deadline, watchdog?.deadline ?? Infinity, probing?.until ?? Infinity),
};
