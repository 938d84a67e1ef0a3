import type { Moment } from "../lifecycle/timer.ts";
import { RELATIONS } from "../plan/graph.ts";
import { canReload } from "../plan/job.ts";
import { sectionsOf } from "../unit/assign.ts";
import { DECLARATIONS } from "../unit/settings/mod.ts";
import { formatTimeSpan } from "../unit/values/time_span.ts";
import type { Manager } from "./manager.ts";
import type { UnitRuntime } from "./units/runtime.ts";
import { ServiceRuntime } from "./units/service.ts";
import { SocketRuntime } from "./units/socket.ts";

/** What `show` prints, by name. An array stands for one line an item. */
export type Properties = Record<string, string | readonly string[]>;

const yesNo = (value: boolean | undefined): string => value ? "yes" : "no";
const EXIT_CODES = { exited: 1, killed: 2, dumped: 3 };

function settingProperties({ unit }: UnitRuntime): Properties {
  const sections = sectionsOf(unit.kind);
  const properties: Properties = {};
  for (const [name, { type, property, sections: own }] of DECLARATIONS) {
    if (property === false || !own.some((section) => sections.includes(section))) continue;
    properties[property ?? name.replace(/Sec$/, "USec")] = type.show(unit.settings[name]);
  }
  return properties;
}

function timestamp(name: string, moment: Moment | undefined): Properties {
  return { [`${name}TimestampMonotonic`]: String(moment?.monotonic ?? 0) };
}

function serviceProperties({ state, unit: { settings } }: ServiceRuntime): Properties {
  const exit = state.lastMain?.exit;
  return {
    MainPID: String(state.main?.pid ?? 0),
    ControlPID: String(state.control?.pid ?? 0),
    ExecMainPID: String(state.lastMain?.pid ?? 0),
    ExecMainCode: String(exit ? EXIT_CODES[exit.code] : 0),
    ExecMainStatus: String(exit?.status ?? 0),
    StatusText: state.notified.status ?? "",
    StatusErrno: String(state.notified.errno ?? 0),
    ReloadResult: state.reloadFault?.result ?? "success",
    NRestarts: String(state.restarts),
    TimeoutAbortUSec: formatTimeSpan(settings.TimeoutAbortSec ?? settings.TimeoutStopSec),
    RestartKillSignal: String(settings.RestartKillSignal ?? settings.KillSignal),
  };
}

function socketProperties({ connections }: SocketRuntime): Properties {
  return {
    NAccepted: String(connections.accepted),
    NConnections: String(connections.size),
    NRefused: String(connections.refused),
  };
}

/** A unit's settings and state, under systemd's names. */
export function propertiesOf(manager: Manager, runtime: UnitRuntime): Properties {
  const { name, unit, status, checks } = runtime;
  const related = (
    relation: typeof RELATIONS[number],
  ): string[] => [...manager.graph.related(name, relation)];
  return {
    ...settingProperties(runtime),
    ...runtime instanceof ServiceRuntime ? serviceProperties(runtime) : {},
    ...runtime instanceof SocketRuntime ? socketProperties(runtime) : {},
    Result: status.result,
    Id: name,
    Names: [name, ...unit.aliases].join(" "),
    ...Object.fromEntries(RELATIONS.map((relation) => [relation, related(relation).join(" ")])),
    Description: unit.settings.Description || name,
    LoadState: unit.loadState,
    ActiveState: status.active,
    SubState: status.sub,
    FragmentPath: unit.fragment?.path ?? "",
    DropInPaths: unit.dropIns.map(({ path }) => path).join(" "),
    ...Object.assign({}, ...Object.entries(runtime.times).map(([key, at]) => timestamp(key, at))),
    CanReload: yesNo(canReload(unit, related("PropagatesReloadTo").length > 0)),
    NeedDaemonReload: yesNo(manager.library.isOutdated(unit)),
    ConditionResult: yesNo(checks.condition?.met),
    AssertResult: yesNo(checks.assert?.met),
    InvocationID: runtime.invocation,
  };
}
