const MAX_HEAD = 16 * 1024;

/** Writes all of a text. */
export async function sendText(connection: Deno.Conn, text: string): Promise<void> {
  let rest: Uint8Array = new TextEncoder().encode(text);
  while (rest.length > 0) rest = rest.subarray(await connection.write(rest));
}

/** Reads until `isWhole` is content, the other side has finished, or no HTTP head is that long. */
export async function readHead(connection: Deno.Conn, isWhole: RegExp): Promise<string> {
  const [buffer, decoder] = [new Uint8Array(4096), new TextDecoder("latin1")];
  let head = "";
  while (head.length < MAX_HEAD && !isWhole.test(head)) {
    const size = await connection.read(buffer);
    if (size === null) break;
    head += decoder.decode(buffer.subarray(0, size));
  }
  return head;
}
