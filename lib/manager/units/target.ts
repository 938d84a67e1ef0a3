import type { Status } from "../../lifecycle/machine.ts";
import { targetMachine } from "../../lifecycle/target.ts";
import type { Unit } from "../../unit/unit.ts";
import type { Manager } from "../manager.ts";
import { MachineRuntime } from "./machine_runtime.ts";

/** A target, or a unit of the host's. It needs nothing of the system. */
export class TargetRuntime extends MachineRuntime<Status, never, never, undefined> {
  constructor(manager: Manager, unit: Unit) {
    super(manager, unit, targetMachine);
  }

  protected facts(): undefined {}
  protected perform(): void {}
  protected syncWatches(): void {}
}
