import { attempt } from "../system/errors.ts";
import { type Candidate, candidateSockets } from "./address.ts";
import {
  ControlError,
  encodeLine,
  type Item,
  type Request,
  type Result,
  type Verb,
} from "./protocol.ts";

/** Missing where there is no glibc, as on macOS. There, only sockets with a path can be reached. */
const linux = await import("../system/linux/dial.ts").catch(() => undefined);

/** How an asynchronous request is made. */
export interface AskOptions<V extends Verb> {
  /** The manager's socket. By default, the first of the usual ones that answers. */
  readonly socket?: string;
  /** Hangs up, and rejects the request with the signal's reason. */
  readonly signal?: AbortSignal;
  /** Takes what comes before the result, in the batches in which it arrives. */
  readonly onItems?: (items: Item<V>[]) => void | Promise<void>;
}

function noManager(): ControlError {
  return new ControlError(
    "no-manager",
    "no manager is running. Start one with `denit boot` or `denit up`, or set DENIT_SOCKET.",
  );
}

/** Takes a manager's answer apart as its bytes come in. */
class Answer<V extends Verb> {
  readonly #decoder = new TextDecoder();
  #unfinished = "";
  #last?: { result: Result<V>; error?: Pick<ControlError, "code" | "message"> };

  /** The items that these bytes complete. */
  push(bytes: Uint8Array): Item<V>[] {
    const lines = this.#decoder.decode(bytes, { stream: true }).split("\n");
    lines[0] = this.#unfinished + lines[0];
    this.#unfinished = lines.pop() ?? "";
    return lines.flatMap((line) => {
      const body = attempt(() => JSON.parse(line));
      if (!body?.version) {
        throw new ControlError("failed", "what answers on the socket is no manager of denit's.");
      }
      if ("item" in body) return [body.item];
      this.#last = body;
      return [];
    });
  }

  result(): Result<V> {
    if (!this.#last) throw new ControlError("gone", "the manager has gone away.");
    const { result, error } = this.#last;
    if (error) throw new ControlError(error.code, error.message);
    return result;
  }
}

function dial({ path, uid }: Candidate): ReturnType<NonNullable<typeof linux>["dial"]> {
  const line = linux?.dial(path);
  return uid === undefined || line?.uid === uid ? line : void line?.close();
}

/** Asks the manager and blocks until it answers. It needs glibc. Throws ControlError. */
export function call<V extends Verb>(verb: V, request: Request<V>): Result<V> {
  for (const candidate of candidateSockets()) {
    const line = dial(candidate);
    if (!line) continue;
    try {
      const answer = new Answer<V>();
      line.send(encodeLine({ verb, ...request }));
      for (let bytes; (bytes = line.receive());) answer.push(bytes);
      return answer.result();
    } finally {
      line.close();
    }
  }
  throw noManager();
}

async function connect(socket?: string): Promise<Deno.Conn> {
  const candidates: Iterable<Candidate> = socket ? [{ path: socket }] : candidateSockets();
  for (const candidate of candidates) {
    if (candidate.uid !== undefined) {
      // Deno cannot tell who is at the other end, so a connection of our own finds out first.
      const probe = dial(candidate);
      if (!probe) continue;
      probe.close();
    }
    const path = candidate.path.replace(/^@/, "\0");
    const connection = await Deno.connect({ transport: "unix", path }).catch(() => undefined);
    if (connection) return connection;
  }
  throw noManager();
}

/** Asks the manager without blocking, on any system. Rejects with ControlError. */
export async function ask<V extends Verb>(
  verb: V,
  request: Request<V>,
  { socket, signal, onItems }: AskOptions<V> = {},
): Promise<Result<V>> {
  const connection = await connect(socket);
  const hangUp = (): void => attempt(() => connection.close());
  signal?.addEventListener("abort", hangUp);
  try {
    signal?.throwIfAborted();
    // A manager that refuses a request may close before it has all of it, and still say why.
    for (let rest = encodeLine({ verb, ...request }); rest.length > 0;) {
      rest = rest.subarray(await connection.write(rest).catch(() => rest.length));
    }
    const [answer, buffer] = [new Answer<V>(), new Uint8Array(64 * 1024)];
    for (let size; (size = await connection.read(buffer).catch(() => null));) {
      const items = answer.push(buffer.subarray(0, size));
      if (items.length > 0) await onItems?.(items);
    }
    signal?.throwIfAborted();
    return answer.result();
  } finally {
    signal?.removeEventListener("abort", hangUp);
    hangUp();
  }
}

/** Asks by the quickest way that this system has, for a command with nothing else to do. */
export async function query<V extends Verb>(verb: V, request: Request<V>): Promise<Result<V>> {
  return linux ? call(verb, request) : await ask(verb, request);
}
