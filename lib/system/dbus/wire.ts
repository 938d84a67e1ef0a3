/** The little of D-Bus's wire format that watching a name takes. No I/O. */

/** The bus's own name and interface. The bus lets no client send under it. */
export const BUS = "org.freedesktop.DBus";

/** The peer does not speak D-Bus, or turned us away. */
export class ProtocolError extends Error {}

/** A decoded message, less the parts that nothing here needs. */
export interface Message {
  readonly type: "call" | "return" | "error" | "signal";
  readonly sender?: string;
  readonly interface?: string;
  readonly member?: string;
  readonly errorName?: string;
  readonly replySerial?: number;
  /** The arguments, up to the first that is not a string, a boolean or a 32-bit unsigned. */
  readonly body: readonly Value[];
}

type Value = string | number | boolean;

const TYPES = [undefined, "call", "return", "error", "signal"] as const;
const FIELD = {
  path: 1,
  interface: 2,
  member: 3,
  errorName: 4,
  replySerial: 5,
  destination: 6,
  sender: 7,
  signature: 8,
} as const;

const LITTLE_ENDIAN = 0x6c;
const BIG_ENDIAN = 0x42;
const VERSION = 1;
const FIXED_HEADER_SIZE = 16;
const PROTOCOL_MAX_SIZE = 2 ** 27;

/** Far above any message from the bus. Any client can send us a larger one, so that is no error. */
const MAX_KEPT_SIZE = 64 * 1024;

const encoder = new TextEncoder();
const decoder = new TextDecoder();

const alignUp = (offset: number, boundary: number) => Math.ceil(offset / boundary) * boundary;

/** Encodes a call of one of the bus's own methods, with at most one string argument. */
export function encodeBusCall(serial: number, member: string, argument?: string): Uint8Array {
  const uint32 = (value: number) => [0, 8, 16, 24].map((shift) => (value >>> shift) & 0xff);
  const string = (text: string) => {
    const bytes = encoder.encode(text);
    return [...uint32(bytes.length), ...bytes, 0];
  };
  const padded = (bytes: number[]) => [...bytes, ...new Uint8Array(-bytes.length & 7)];
  const field = (code: number, type: string, value: number[]) =>
    [code, 1, type.charCodeAt(0), 0].concat(value);

  const fields = [
    field(FIELD.path, "o", string("/org/freedesktop/DBus")),
    field(FIELD.interface, "s", string(BUS)),
    field(FIELD.member, "s", string(member)),
    field(FIELD.destination, "s", string(BUS)),
    ...argument === undefined ? [] : [field(FIELD.signature, "g", [1, "s".charCodeAt(0), 0])],
  ].reduce((all, next) => [...padded(all), ...next]);
  const body = argument === undefined ? [] : string(argument);
  const flags = 0;
  return Uint8Array.from([
    ...[LITTLE_ENDIAN, TYPES.indexOf("call"), flags, VERSION],
    ...[body.length, serial, fields.length].flatMap(uint32),
    ...padded(fields),
    ...body,
  ]);
}

/** What a client says first. Naming no user makes the bus take the socket's credentials. */
export const AUTH_REQUEST: Uint8Array = encoder.encode("\0AUTH EXTERNAL\r\nDATA\r\n");

/** What a client says once it is accepted. Messages follow. */
export const AUTH_BEGIN: Uint8Array = encoder.encode("BEGIN\r\n");

/** Whether the answer so far to `AUTH_REQUEST` is a whole acceptance. Throws on any other end. */
export function isAuthAccepted(answer: string): boolean {
  const verdict = /^(?:DATA ?\r\n)?(?!DATA)(.*)\r\n/.exec(answer)?.[1];
  if (verdict === undefined && answer.length < 1024) return false;
  if (verdict?.startsWith("OK ")) return true;
  throw new ProtocolError(
    `it did not accept our credentials: ${JSON.stringify((verdict ?? answer).slice(0, 80))}`,
  );
}

/** Cuts a stream of bytes into messages, in bounded memory. */
export class MessageReader {
  #pending = new Uint8Array(0);
  #bytesToSkip = 0;

  /** The messages that `chunk` completes. Throws a `ProtocolError` if the stream is corrupt. */
  push(chunk: Uint8Array): Message[] {
    let bytes = new Uint8Array(this.#pending.length + chunk.length);
    bytes.set(this.#pending);
    bytes.set(chunk, this.#pending.length);

    const messages: Message[] = [];
    while (true) {
      const skipped = Math.min(this.#bytesToSkip, bytes.length);
      this.#bytesToSkip -= skipped;
      bytes = bytes.subarray(skipped);
      if (bytes.length < FIXED_HEADER_SIZE) break;
      const { size, fieldsEnd } = measure(bytes);
      if (size <= MAX_KEPT_SIZE) {
        if (bytes.length < size) break;
        const message = decode(bytes.subarray(0, size), fieldsEnd);
        if (message !== undefined) messages.push(message);
      }
      this.#bytesToSkip = size;
    }
    this.#pending = bytes;
    return messages;
  }
}

function measure(bytes: Uint8Array): { size: number; fieldsEnd: number } {
  if ((bytes[0] !== LITTLE_ENDIAN && bytes[0] !== BIG_ENDIAN) || bytes[3] !== VERSION) {
    throw new ProtocolError("it sent something that is not a D-Bus message");
  }
  const bodySize = new Cursor(bytes, 4).uint32();
  const fieldsEnd = FIXED_HEADER_SIZE + new Cursor(bytes, 12).uint32();
  const size = alignUp(fieldsEnd, 8) + bodySize;
  if (size > PROTOCOL_MAX_SIZE) throw new ProtocolError(`it announced a message of ${size} bytes`);
  return { size, fieldsEnd };
}

/** Gives nothing for a message with a type or header field that the protocol does not yet have. */
function decode(bytes: Uint8Array, fieldsEnd: number): Message | undefined {
  const type = TYPES[bytes[1]!];
  if (type === undefined) return undefined;

  const cursor = new Cursor(bytes, FIXED_HEADER_SIZE);
  const fields = new Map<number, Value>();
  while (cursor.offset < fieldsEnd) {
    cursor.align(8);
    const code = cursor.byte();
    const value = cursor.value(cursor.signature());
    if (value === undefined) return undefined;
    fields.set(code, value);
  }
  const text = (code: number) => fields.get(code)?.toString();
  const replySerial = fields.get(FIELD.replySerial);

  cursor.align(8);
  const body: Value[] = [];
  for (const argumentType of text(FIELD.signature) ?? "") {
    const value = cursor.value(argumentType);
    if (value === undefined) break;
    body.push(value);
  }
  return {
    type,
    sender: text(FIELD.sender),
    interface: text(FIELD.interface),
    member: text(FIELD.member),
    errorName: text(FIELD.errorName),
    replySerial: typeof replySerial === "number" ? replySerial : undefined,
    body,
  };
}

/** Reads values from one message, in its byte order. */
class Cursor {
  constructor(private readonly message: Uint8Array, public offset: number) {}

  align(boundary: number): void {
    this.offset = alignUp(this.offset, boundary);
  }

  byte(): number {
    return this.#take(1)[0]!;
  }

  uint32(): number {
    this.align(4);
    const { buffer, byteOffset } = this.#take(4);
    return new DataView(buffer, byteOffset).getUint32(0, this.message[0] === LITTLE_ENDIAN);
  }

  signature(): string {
    return this.#text(this.byte());
  }

  /** The next value, if it is of a type that we read. */
  value(type: string): Value | undefined {
    if (type === "s" || type === "o") return this.#text(this.uint32());
    if (type === "g") return this.signature();
    if (type === "u") return this.uint32();
    if (type === "b") return this.uint32() !== 0;
    return undefined;
  }

  #text(length: number): string {
    return decoder.decode(this.#take(length + 1).subarray(0, length));
  }

  #take(count: number): Uint8Array {
    if (this.offset + count > this.message.length) {
      throw new ProtocolError("it sent a message that ends in the middle of a value");
    }
    this.offset += count;
    return this.message.subarray(this.offset - count, this.offset);
  }
}
