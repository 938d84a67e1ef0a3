import type { Cancel } from "../system.ts";
import { read } from "./descriptors.ts";
import { check, cString, libc, O } from "./libc.ts";
import type { Poller } from "./poller.ts";

/** IN_ATTRIB, IN_CLOSE_WRITE, IN_MOVE, IN_CREATE, IN_DELETE, IN_DELETE_SELF and IN_MOVE_SELF. */
const CHANGES = 0x4 | 0x8 | 0x40 | 0x80 | 0x100 | 0x200 | 0x400 | 0x800;
/** The id of the event which says that others were lost. */
const OVERFLOW = -1;

/**
 * Watches directories that exist, by the thousand. An event costs one look-up, where PathWatcher
 * walks every watch's whole path again.
 */
export class DirectoryWatcher {
  readonly #callbacks = new Map<number, Set<() => void>>();
  readonly #buffer = new Uint8Array(16 * 1024);
  #descriptor?: number;

  constructor(private readonly poller: Poller) {}

  /** Calls back when an entry has come, gone, or been written and closed. */
  watch(path: string, callback: () => void): Cancel {
    const descriptor = this.#descriptor ??= this.#open();
    const id = check(libc.inotify_add_watch(descriptor, cString(path), CHANGES));
    const callbacks = this.#callbacks.get(id) ?? new Set();
    this.#callbacks.set(id, callbacks.add(callback));
    return () => {
      if (!callbacks.delete(callback) || callbacks.size > 0) return;
      this.#callbacks.delete(id);
      libc.inotify_rm_watch(descriptor, id);
    };
  }

  #open(): number {
    const descriptor = check(libc.inotify_init1(O.NONBLOCK | O.CLOEXEC));
    this.poller.watch(descriptor, "readable", () => {
      const size = read(descriptor, this.#buffer);
      const view = new DataView(this.#buffer.buffer);
      const ids = new Set<number>();
      for (let at = 0; at < size; at += 16 + view.getUint32(at + 12, true)) {
        ids.add(view.getInt32(at, true));
      }
      for (const id of ids.has(OVERFLOW) ? this.#callbacks.keys() : ids) {
        this.#callbacks.get(id)?.forEach((callback) => callback());
      }
    });
    return descriptor;
  }
}
