import type { CommonEvent, Entered, Machine, Status } from "./machine.ts";

const DEAD: Status = { active: "inactive", sub: "dead", result: "success" };
const ACTIVE: Status = { active: "active", sub: "active", result: "success" };

/** A target, or a unit of the host's: it runs nothing, and is reached as soon as it is asked. */
export const targetMachine: Machine<Status, CommonEvent, Entered, unknown> = {
  initial: DEAD,
  step(before, { type }) {
    const state = type === "start" ? ACTIVE : type === "stop" ? DEAD : before;
    return { state, effects: state === before ? [] : [{ type: "entered", status: state }] };
  },
  status: (state) => state,
  wakeAt: () => Infinity,
};
