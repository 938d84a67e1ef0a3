/** The real control server on the fake system, with clients that a test steers byte by byte. */
import { encodeLine } from "../../lib/control/protocol.ts";
import { loadHandlers, serveControl } from "../../lib/control/server.ts";
import type { Connection } from "../../lib/system/system.ts";
import { Simulation } from "../support/simulation.ts";

await loadHandlers();

/** One client, as the server sees it. One that is not `reading` lets its answers pile up. */
export class FakeClient implements Connection {
  backlog = 0;
  isClosed = false;
  #received = "";
  #isEnding = false;
  #listener?: Parameters<Connection["listen"]>[0];

  constructor(readonly uid: number, public isReading = true) {}

  listen(listener: Parameters<Connection["listen"]>[0]) {
    this.#listener = listener;
  }

  send(bytes: Uint8Array) {
    if (this.isClosed || this.#isEnding) return;
    this.#received += new TextDecoder().decode(bytes);
    if (!this.isReading) this.backlog += bytes.length;
  }

  end() {
    this.#isEnding = true;
    if (this.backlog === 0) this.close();
  }

  close() {
    if (this.isClosed) return;
    [this.isClosed, this.backlog] = [true, 0];
    this.#listener?.closed();
  }

  /** Sends the server some text, or a request. */
  write(what: string | Uint8Array | object): this {
    const bytes = typeof what === "string" ? new TextEncoder().encode(what) : what;
    if (!this.isClosed) {
      this.#listener!.data(bytes instanceof Uint8Array ? bytes : encodeLine(bytes));
    }
    return this;
  }

  /** Every line that the server has sent. */
  get lines() {
    return this.#received.split("\n").filter(Boolean).map((line) => JSON.parse(line));
  }

  /** The last of them. */
  get answer() {
    return this.lines.at(-1);
  }
}

/** A booted manager that serves clients. */
export class Served extends Simulation {
  #accept?: (connection: Connection) => void;

  constructor(files: Record<string, string>) {
    super(files);
    const serve = (_: string, accept: (connection: Connection) => void) => {
      this.#accept = accept;
      return () => {};
    };
    Object.assign(this.system.sockets, { serve });
    serveControl(this.manager, "/run/denit/control");
  }

  /** A new client of this user's. */
  connect(uid = 0, isReading = true): FakeClient {
    const client = new FakeClient(uid, isReading);
    this.#accept!(client);
    return client;
  }

  /** The answer to one request. */
  request(body: object, uid = 0) {
    return this.connect(uid).write(body).answer;
  }
}

/** A good request for every verb that leaves the manager running. */
export const REQUESTS = {
  privileged: [
    { verb: "job", type: "restart", units: ["a.service"], mode: "replace", noBlock: false },
    { verb: "cancel", ids: [] },
    { verb: "kill", units: ["a.service"], signal: 15, whom: "all" },
    { verb: "reset-failed", units: ["a*"] },
    { verb: "daemon-reload" },
    { verb: "environment", unset: ["B"], set: ["A=1"] },
    { verb: "logs", units: ["a.service"], follow: false, lines: 10, since: 0 },
  ],
  open: [
    { verb: "states", units: ["a.service", "b*"] },
    { verb: "show", units: ["a.service"] },
    { verb: "show", units: [], properties: ["Environment", "Version"] },
    { verb: "status", units: ["a.service"], pids: [], lines: 10 },
    { verb: "sources", units: ["a.service", "basic.target"] },
    { verb: "dependencies", units: ["default.target"], direction: "forward", all: true },
    { verb: "list-units", usage: true },
    { verb: "list-triggers" },
    { verb: "list-jobs" },
    { verb: "timeline" },
    { verb: "system-state", wait: true },
    { verb: "health" },
    { verb: "own-units" },
  ],
};
