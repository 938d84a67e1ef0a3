import type { Command } from "../../unit/command_line.ts";
import { COMMANDS_OF, type CommandStep, enter, type ServiceTurn } from "./state.ts";

/** Runs the first of a step's commands, and tells whether there was one. */
export function runCommands(
  turn: ServiceTurn,
  step: CommandStep,
  commands: readonly Command[] = turn.facts.settings[COMMANDS_OF[step]],
): boolean {
  const [command, ...rest] = commands;
  if (!command || (turn.facts.isHurried && step.startsWith("stop"))) return false;
  const { Type, TimeoutStartSec, TimeoutStopSec } = turn.facts.settings;
  const setting = COMMANDS_OF[step];
  // A forking service's ExecStart= is only the daemon's parent.
  const role = step === "start" && Type !== "forking" ? "main" : "control";
  turn.set({ [role]: { pid: 0, setting, command } });
  enter(turn, { step, rest }, step.startsWith("stop") ? TimeoutStopSec : TimeoutStartSec);
  turn.emit({ type: "spawn", role, setting, command });
  return true;
}
