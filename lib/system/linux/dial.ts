import { libc, O } from "./libc.ts";
import { AF, encodeAddress, peerCredentials, SOCK } from "./socket_calls.ts";

/** The user that listens on a path or `@name`, if anyone does. Deno does not tell. */
export function listenerUid(path: string): number | undefined {
  const socket = libc.socket(AF.UNIX, SOCK.Stream | O.CLOEXEC, 0);
  const address = encodeAddress({ family: "unix", path });
  const isConnected = libc.connect(socket, address, address.length) === 0;
  const uid = isConnected ? peerCredentials(socket).uid : undefined;
  libc.close(socket);
  return uid;
}
