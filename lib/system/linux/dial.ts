import { read } from "./descriptors.ts";
import { E, errno, libc, O } from "./libc.ts";
import { AF, encodeAddress, peerCredentials, SOCK } from "./socket_calls.ts";

const MSG_NOSIGNAL = 0x4000;

/** A client's end of a Unix socket. Its calls block, which is all that a command needs. */
export interface Line {
  /** The user that the other end runs as. */
  readonly uid: number;
  send(bytes: Uint8Array): void;
  /** Undefined at the end. */
  receive(): Uint8Array | undefined;
  close(): void;
}

/** Connects to a path or `@name`, if anything listens there. */
export function dial(path: string): Line | undefined {
  const socket = libc.socket(AF.UNIX, SOCK.Stream | O.CLOEXEC, 0);
  const address = encodeAddress({ family: "unix", path });
  const close = (): void => void libc.close(socket);
  if (libc.connect(socket, address, address.length) < 0) return void close();
  return {
    uid: peerCredentials(socket).uid,
    send(bytes) {
      libc.send(socket, bytes as Uint8Array<ArrayBuffer>, BigInt(bytes.length), MSG_NOSIGNAL);
    },
    receive() {
      const buffer = new Uint8Array(64 * 1024);
      let size: number;
      do size = read(socket, buffer); while (size < 0 && errno() === E.INTR);
      return size > 0 ? buffer.subarray(0, size) : undefined;
    },
    close,
  };
}
