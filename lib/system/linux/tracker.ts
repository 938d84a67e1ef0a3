import { E, errno, libc } from "./libc.ts";
import { forEachProcess, lastPid, lockLimit, processInfo, variableOf } from "./procfs.ts";

/** A tag is a manager's number times this, plus an owner's. */
export const OWNERS_PER_MANAGER = 2 ** 22;

/** Descends from denit, but has lost every mark of its unit. */
const STRAY = "";

/** Ends a climb that reused pids have bent into a ring. */
const MAX_DEPTH = 100_000;

interface Sighting {
  /** Unknown until a scan has seen the process. */
  inode?: number;
  /** None for a process that is not denit's. */
  readonly owner?: string;
}

/**
 * Knows which unit each process belongs to, without cgroups.
 *
 * A process belongs where its parent does. An orphan has two marks to go by: the INVOCATION_ID in
 * its environment, and its unit's tag in its soft RLIMIT_LOCKS, which Linux ignores and which
 * survives forks, setsid, `env -i` and a change of user. A process is examined once in its life.
 */
export class Tracker {
  readonly #tags = new Map<string, number>();
  readonly #ownersByTag = new Map<number, string>();
  readonly #invocations = new Map<string, string>();
  readonly #members = new Map<string, Set<number>>();
  readonly #sightings = new Map<number, Sighting>();
  #scannedAt: string | undefined;
  #lastNumber = 0;

  constructor(private readonly manager: number) {}

  /** The tag for an owner's next process, which belongs to the given run. */
  tagFor(owner: string, invocation: string): number {
    this.#invocations.set(owner, invocation);
    let tag = this.#tags.get(owner);
    while (tag === undefined) {
      this.#lastNumber = (this.#lastNumber + 1) % OWNERS_PER_MANAGER;
      const next = this.manager * OWNERS_PER_MANAGER + this.#lastNumber;
      if (!this.#ownersByTag.has(next)) tag = next;
    }
    this.#tags.set(owner, tag);
    this.#ownersByTag.set(tag, owner);
    return tag;
  }

  /** Notes a process that denit has just spawned. */
  adopt(pid: number, owner: string): void {
    this.#record(pid, { owner });
  }

  /** Notes that a process has been reaped, so that its pid means nothing any more. */
  bury(pid: number): void {
    this.#members.get(this.#sightings.get(pid)?.owner ?? STRAY)?.delete(pid);
    this.#sightings.delete(pid);
  }

  /** Lets go of an owner's tag. */
  forget(owner: string): void {
    this.#ownersByTag.delete(this.#tags.get(owner) ?? -1);
    for (const table of [this.#tags, this.#invocations, this.#members]) table.delete(owner);
  }

  /** An owner's processes. A zombie counts, since its reaping is what wakes denit to look again. */
  ownedBy(owner: string): number[] {
    if (!this.#tags.has(owner)) return [];
    this.#scan();
    return this.#living(owner);
  }

  /** Every process that descends from denit and has an owner, and with `strays` those without. */
  all(strays: boolean): number[] {
    this.#scan();
    const owners = [...this.#members.keys()].filter((owner) => strays || owner !== STRAY);
    return owners.flatMap((owner) => this.#living(owner));
  }

  /** The processes that descend from denit but have lost every mark of their unit. */
  strays(): number[] {
    this.#scan();
    return this.#living(STRAY);
  }

  /** Gives a stray, and the strays below it, an owner. */
  claim(pid: number, owner: string): void {
    const children = Map.groupBy(this.strays(), (stray) => processInfo(stray)?.parent);
    const family = new Set([pid]);
    for (const member of family) {
      this.adopt(member, owner);
      children.get(member)?.forEach((child) => family.add(child));
    }
  }

  /** The owner of one process. */
  ownerOf(pid: number): string | undefined {
    this.#scan();
    return this.#sightings.get(pid)?.owner || undefined;
  }

  #living(owner: string): number[] {
    return [...this.#members.get(owner) ?? []].filter((pid) => {
      const isGone = libc.kill(pid, 0) < 0 && errno() === E.SRCH;
      if (isGone) this.bury(pid);
      return !isGone;
    });
  }

  #record(pid: number, sighting: Sighting): void {
    this.bury(pid);
    this.#sightings.set(pid, sighting);
    if (sighting.owner === undefined) return;
    this.#members.set(sighting.owner, (this.#members.get(sighting.owner) ?? new Set()).add(pid));
  }

  #scan(): void {
    const newest = lastPid();
    if (newest !== undefined && newest === this.#scannedAt) return;
    this.#scannedAt = newest;
    const present = new Set<number>();
    const fresh = new Map<number, number>();
    forEachProcess((pid, inode) => {
      present.add(pid);
      const known = this.#sightings.get(pid);
      if (!known || (known.inode ??= inode) !== inode) fresh.set(pid, inode);
    });
    for (const pid of this.#sightings.keys()) {
      if (!present.has(pid) || fresh.has(pid)) this.bury(pid);
    }
    for (const pid of fresh.keys()) this.#examine(pid, fresh);
  }

  /** The unknown processes from `start` upwards, and the known one above. None if one has gone. */
  #climb(start: number): { unknown: number[]; known: number } | undefined {
    const unknown: number[] = [];
    let pid: number | undefined = start;
    while (pid && pid !== Deno.pid && !this.#sightings.has(pid) && unknown.length < MAX_DEPTH) {
      unknown.push(pid);
      pid = processInfo(pid)?.parent;
    }
    return pid === undefined ? undefined : { unknown, known: pid };
  }

  #examine(start: number, inodes: ReadonlyMap<number, number>): void {
    // If an ancestor ends under our eyes, its child has a new parent by the second try.
    const line = this.#climb(start) ?? this.#climb(start);
    if (!line) return void (this.#scannedAt = undefined);
    let owner = line.known === Deno.pid ? STRAY : this.#sightings.get(line.known)?.owner;
    for (const pid of line.unknown.reverse()) {
      if (owner === STRAY) owner = this.#ownerByMarks(pid) ?? STRAY;
      this.#record(pid, { inode: inodes.get(pid), owner });
    }
  }

  /**
   * The environment comes first, because `su` replaces its limits with PID 1's. That erases the
   * tag, or, while denit is spawning for another unit, puts that unit's in its place.
   */
  #ownerByMarks(pid: number): string | undefined {
    const id = variableOf(pid, "INVOCATION_ID");
    const byId = id && [...this.#invocations].find(([, invocation]) => invocation === id)?.[0];
    return byId || this.#ownersByTag.get(lockLimit(pid));
  }
}
