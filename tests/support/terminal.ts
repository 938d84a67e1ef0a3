import { until } from "./until.ts";

/** A command on a real pseudo-terminal, as its session's leader. It `needs("script")`. */
export class Terminal implements AsyncDisposable {
  /** All that the terminal has shown, without carriage returns. */
  screen = "";
  readonly #script: Deno.ChildProcess;
  readonly #keyboard: WritableStreamDefaultWriter<Uint8Array>;
  readonly #ended: Promise<unknown>;
  #status?: number;
  #seen = 0;

  constructor(argv: readonly string[]) {
    const command = argv.map((word) => `'${word.replaceAll("'", `'\\''`)}'`).join(" ");
    this.#script = new Deno.Command("script", {
      args: ["--quiet", "--return", "--flush", "--command", `exec ${command}`, "/dev/null"],
      env: { SHELL: "/bin/sh", TERM: "dumb" },
      stdin: "piped",
      stdout: "piped",
    }).spawn();
    this.#keyboard = this.#script.stdin.getWriter();
    this.#ended = Promise.all([this.#script.status, this.#watch()])
      .then(([{ code }]) => this.#status = code);
  }

  /** Types keys. */
  async type(keys: string): Promise<void> {
    await this.#keyboard.write(new TextEncoder().encode(keys));
  }

  /** Waits for text to appear after whatever was last waited for. */
  async shows(text: string): Promise<void> {
    const find = () => this.screen.indexOf(text, this.#seen);
    await until(() => find() >= 0, () => `"${text}" on the terminal:\n${this.screen}`);
    this.#seen = find() + text.length;
  }

  /** Waits for the command to exit. */
  async exitStatus(): Promise<number> {
    await until(() => this.#status !== undefined, () => `the command to exit:\n${this.screen}`);
    return this.#status!;
  }

  /** Hangs up. */
  async [Symbol.asyncDispose](): Promise<void> {
    if (this.#status === undefined) this.#script.kill("SIGKILL");
    await this.#keyboard.close().catch(() => {});
    await this.#ended;
  }

  async #watch(): Promise<void> {
    for await (const text of this.#script.stdout.pipeThrough(new TextDecoderStream())) {
      this.screen += text.replaceAll("\r", "");
    }
  }
}
