import type { Processes } from "../system.ts";

/** The same processes, with some methods replaced. */
export function overriding(inner: Processes, overrides: Partial<Processes>): Processes {
  return new Proxy(inner, {
    get(_, name: keyof Processes) {
      const member = overrides[name] ?? inner[name];
      return typeof member === "function" ? member.bind(inner) : member;
    },
  });
}
