import { dial, type Line } from "../system/linux/dial.ts";
import { candidateSockets } from "./address.ts";
import { ControlError, PROTOCOL_VERSION, type Verb, type Verbs } from "./protocol.ts";

function connect(): Line {
  for (const { path, uid } of candidateSockets()) {
    const line = dial(path);
    if (line && (uid === undefined || line.uid === uid)) return line;
    line?.close();
  }
  throw new ControlError(
    "no-manager",
    "no manager is running. Start one with `denit boot` or `denit up`, or set DENIT_SOCKET.",
  );
}

/** Asks the running manager, and gives its answer. Throws ControlError. */
export function call<V extends Verb>(verb: V, request: Verbs[V]["request"]): Verbs[V]["result"] {
  const line = connect();
  line.send(
    new TextEncoder().encode(
      `${JSON.stringify({ version: PROTOCOL_VERSION, verb, ...request })}\n`,
    ),
  );
  const decoder = new TextDecoder();
  let text = "";
  for (let bytes; (bytes = line.receive());) text += decoder.decode(bytes, { stream: true });
  line.close();
  if (!text.endsWith("\n")) {
    throw new ControlError("failed", "the manager went away before it answered.");
  }
  const { result, error } = JSON.parse(text);
  if (error) throw new ControlError(error.code, error.message);
  return result;
}
