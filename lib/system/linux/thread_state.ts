import type { Limit } from "../../unit/values/limit.ts";
import { addressOf, check, libc, SYS } from "./libc.ts";

const UNLIMITED = 2n ** 64n - 1n;
const CAPABILITY_HEADER = Uint32Array.of(0x20080522, 0);

/** Reused, since each small array that C gets to see has first to be moved out of V8's heap. */
const limitPair = new BigUint64Array(2);

/** A `struct rlimit`. */
export function encodeLimit({ soft, hard }: Limit, pair = new BigUint64Array(2)): typeof pair {
  pair[0] = soft >= 2 ** 64 ? UNLIMITED : BigInt(soft);
  pair[1] = hard >= 2 ** 64 ? UNLIMITED : BigInt(hard);
  return pair;
}

/** Sets a limit of denit's own, or of another process. Tells whether that worked. */
export function setLimit(resource: number, limit: Limit, pid = 0): boolean {
  return libc.prlimit(pid, resource, encodeLimit(limit, limitPair), null) === 0;
}

/** One of denit's own limits. */
export function getLimit(resource: number): Limit {
  libc.prlimit(0, resource, null, limitPair);
  const decode = (raw: bigint): number => raw === UNLIMITED ? Infinity : Number(raw);
  return { soft: decode(limitPair[0]), hard: decode(limitPair[1]) };
}

/** A thread's capabilities, as masks. */
export interface CapabilitySets {
  readonly effective: bigint;
  readonly permitted: bigint;
  readonly inheritable: bigint;
}

/** This thread's capabilities. */
export function getCapabilities(): CapabilitySets {
  const words = new Uint32Array(6);
  check(libc.capget(CAPABILITY_HEADER, words));
  const mask = (index: number): bigint => BigInt(words[index]) | BigInt(words[index + 3]) << 32n;
  return { effective: mask(0), permitted: mask(1), inheritable: mask(2) };
}

/** Sets this thread's capabilities. */
export function setCapabilities({ effective, permitted, inheritable }: CapabilitySets): void {
  const masks = [effective, permitted, inheritable];
  const halves = [...masks.map((mask) => mask & 0xffffffffn), ...masks.map((mask) => mask >> 32n)];
  check(libc.capset(CAPABILITY_HEADER, Uint32Array.from(halves, Number)));
}

/** Sets this thread's supplementary groups. */
export function setGroups(groups: readonly number[]): void {
  const list = Uint32Array.from([...groups, 0]);
  check(libc.syscall(SYS.setgroups, BigInt(groups.length), addressOf(list), 0n));
  // The list must outlive the call, which knows it only by its address.
  list.fill(0);
}

/** Sets this thread's real, effective and saved ids. One that is left out stays. */
export function setIds(kind: "uid" | "gid", real: number, others = 2 ** 32 - 1): void {
  const call = kind === "uid" ? SYS.setresuid : SYS.setresgid;
  check(libc.syscall(call, BigInt(real), BigInt(others), BigInt(others)));
}

/** Gives a signal its default action. glibc's own call refuses 32, which posix_spawn(3) ignores. */
export function resetSignal(signal: number): void {
  libc.syscall4(SYS.rt_sigaction, BigInt(signal), new Uint8Array(32), 0n, 8n);
}
