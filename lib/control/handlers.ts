import { propertiesOf } from "../manager/properties.ts";
import { killFor } from "../manager/units/processes.ts";
import type { UnitRuntime } from "../manager/units/runtime.ts";
import { ServiceRuntime } from "../manager/units/service.ts";
import { isInactive, type RequestType } from "../plan/job.ts";
import type { Refusal } from "../plan/refusal.ts";
import { livingProcesses, summaryOf, usageOf } from "../manager/views/summary.ts";
import { type Exchange, type Handler, loadedUnits, namedUnits } from "./exchange.ts";
import { sendLogs } from "./logs.ts";
import { ControlError, type JobReport, type Verb } from "./protocol.ts";

function manualRefusal(
  { name, unit, status }: UnitRuntime,
  type: RequestType,
): Refusal | undefined {
  const { RefuseManualStart, RefuseManualStop } = unit.settings;
  const isUnusable = /^(not-found|bad-setting|error)$/.test(unit.loadState);
  if (type === "stop" && isUnusable && isInactive(status.active)) {
    return { reason: "not-found", message: `Unit ${name} not loaded.` };
  }
  const [starts, stops] = [/start$/.test(type), /stop|restart/.test(type)];
  if (!(starts && RefuseManualStart) && !(stops && RefuseManualStop)) return undefined;
  const message = `Operation refused, unit ${name} may be requested by dependency only.`;
  return { reason: "not-allowed", message };
}

const HANDLERS: { readonly [V in Verb]: Handler<V> } = {
  "job"({ manager, reply }, { type, units, mode, noBlock }) {
    const reports: JobReport[] = [];
    let pending = 1;
    const countDown = (): void => --pending === 0 ? reply(reports) : undefined;
    for (const [index, runtime] of namedUnits(manager, units).entries()) {
      const unit = runtime.name;
      const refusal = manualRefusal(runtime, type);
      const queued = refusal ? { refusal } : manager.request({ unit, type, mode });
      reports.push("refusal" in queued ? { unit, ...queued } : { unit });
      if ("refusal" in queued || noBlock || queued.jobs.length === 0) continue;
      pending++;
      queued.jobs[0].listeners.add((outcome) => {
        reports[index] = { unit, outcome };
        countDown();
      });
    }
    countDown();
  },
  "show": ({ manager, reply }, { units }) =>
    reply(namedUnits(manager, units).map((runtime) => propertiesOf(manager, runtime))),
  "states": ({ manager, reply }, { units }) =>
    reply(namedUnits(manager, units).map(({ status }) => status.active)),
  "list-units"({ manager, reply }, { usage }) {
    manager.registry.refresh();
    reply(
      loadedUnits(manager).map((runtime) =>
        summaryOf(manager, runtime, usageOf(usage ? livingProcesses(manager, runtime.name) : []))
      ),
    );
  },
  "logs": sendLogs,
  "kill"({ manager, reply }, { units, signal, whom }) {
    for (const runtime of namedUnits(manager, units)) {
      const { main, control } = runtime instanceof ServiceRuntime
        ? runtime.state
        : { main: undefined, control: undefined };
      const pids = [whom !== "control" && main?.pid, whom !== "main" && control?.pid].flatMap((
        pid,
      ) => pid || []);
      if (whom !== "all" && pids.length === 0) {
        throw new ControlError("failed", `No ${whom} process to kill`);
      }
      killFor(manager.system.processes, runtime.name, {
        signals: [signal],
        pids,
        rest: whom === "all" ? "all" : "none",
      });
    }
    reply(null);
  },
  "reset-failed"({ manager, reply }, { units }) {
    const runtimes = units.length > 0 ? namedUnits(manager, units) : manager.registry.runtimes();
    runtimes.forEach((runtime) => runtime.resetFailed());
    reply(null);
  },
  "daemon-reload": ({ manager, reply, fail }) =>
    void manager.reload().then(() => reply(null), fail),
  "system-state"({ manager, reply, onClose }, { wait }) {
    const settled = (): void =>
      manager.systemState === "starting" ? undefined : reply(manager.systemState);
    if (wait) onClose(manager.observe({ settled }));
    else reply(manager.systemState);
  },
  "end"({ manager, reply }, { status }) {
    reply(null);
    manager.requestEnd({ status, urgency: "orderly" });
  },
};

const OPEN_TO_ALL: readonly Verb[] = ["show", "states", "list-units", "system-state"];

/** Carries out one request. Throws ControlError. */
export function handle(exchange: Exchange, request: Record<string, unknown>): void {
  const verb = request.verb as Verb;
  if (!Object.hasOwn(HANDLERS, verb)) throw new ControlError("bad-request", "the verb is unknown.");
  if (!exchange.isTrusted && !OPEN_TO_ALL.includes(verb)) {
    throw new ControlError("denied", "Access denied");
  }
  (HANDLERS[verb] as (exchange: Exchange, request: unknown) => void)(exchange, request);
}
