import { LineBuffer } from "../log/lines.ts";
import type { Manager } from "../manager/manager.ts";
import { attempt, reasonOf } from "../system/errors.ts";
import type { Cancel, Connection } from "../system/system.ts";
import { SECOND } from "../unit/values/time_span.ts";
import type { Exchange } from "./exchange.ts";
import { handle } from "./handlers.ts";
import { ControlError, encodeLine, PROTOCOL_VERSION } from "./protocol.ts";

const MAX_REQUEST_SIZE = 1024 * 1024;
/** How long a client may take over its request, and over taking the answer. */
const PATIENCE = 30 * SECOND;
/** Past this many clients of one user, that user's oldest idle one is dropped. */
const CLIENTS_PER_USER = 256;

function parseRequest(line: Uint8Array): Record<string, unknown> {
  const request = attempt(() => JSON.parse(new TextDecoder().decode(line)));
  if (typeof request !== "object" || request === null) {
    throw new ControlError("bad-request", "the request is not one line with a JSON object.");
  }
  if (request.version === PROTOCOL_VERSION) return request;
  const message = `this manager speaks version ${PROTOCOL_VERSION} of the control protocol. ` +
    "Use the denit that it was started from.";
  throw new ControlError("bad-request", message);
}

/** Answers one client. `heard` is called once its request is in, `gone` once it has left. */
function attend(
  manager: Manager,
  connection: Connection,
  heard: () => void,
  gone: () => void,
): void {
  const { clock, privileges } = manager.system;
  const buffer = new LineBuffer();
  const cleanUps: Cancel[] = [gone];
  let cancelTimer = clock.after(PATIENCE, () => connection.close());
  let size = 0;
  let state: "reading" | "answering" | "over" = "reading";
  const finish = (body: object): void => {
    if (state === "over") return;
    state = "over";
    cancelTimer();
    cancelTimer = clock.after(PATIENCE, () => connection.close());
    connection.send(
      new TextEncoder().encode(`${JSON.stringify({ version: PROTOCOL_VERSION, ...body })}\n`),
    );
    connection.end();
  };
  const exchange: Exchange = {
    manager,
    isTrusted: connection.uid === 0 || connection.uid === privileges.uid,
    backlog: () => connection.backlog,
    send: (items) => items.forEach((item) => connection.send(encodeLine({ item }))),
    reply: (result) => finish({ result }),
    fail(error) {
      const code = error instanceof ControlError ? error.code : "failed";
      finish({ error: { code, message: reasonOf(error) } });
    },
    onClose: (cleanUp) => cleanUps.push(cleanUp),
  };
  connection.listen({
    data(bytes) {
      if (state !== "reading") return;
      size += bytes.length;
      if (size >= MAX_REQUEST_SIZE) {
        return exchange.fail(new ControlError("bad-request", "the request is over 1 MiB."));
      }
      const line = buffer.push(bytes);
      if (!line) return;
      state = "answering";
      cancelTimer();
      heard();
      manager.turn(() => {
        try {
          handle(exchange, parseRequest(line));
        } catch (error) {
          exchange.fail(error);
        }
      });
    },
    closed() {
      state = "over";
      cancelTimer();
      cleanUps.forEach((cleanUp) => cleanUp());
    },
  });
}

/** Serves the control protocol on a socket. Throws if it cannot be opened. */
export function serveControl(manager: Manager, path: string): Cancel {
  const clients = new Map<Connection, "idle" | "busy">();
  return manager.system.sockets.serve(path, (connection) => {
    const ofUser = [...clients].filter(([{ uid }]) => uid === connection.uid);
    if (ofUser.length >= CLIENTS_PER_USER) {
      const [victim] = ofUser.find(([, state]) => state === "idle") ?? [connection];
      victim.close();
      if (victim === connection) return;
    }
    clients.set(connection, "idle");
    attend(
      manager,
      connection,
      () => clients.set(connection, "busy"),
      () => clients.delete(connection),
    );
  });
}
