import { TempDir } from "./files.ts";
import { PATIENCE_MS } from "./until.ts";

/** How a command ended. */
export interface Outcome {
  /** The exit code, or 128 plus the signal. */
  readonly code: number;
  readonly stdout: string;
  readonly stderr: string;
  readonly timedOut: boolean;
}

/** Options of {@link run}. */
export interface RunOptions extends Pick<Deno.CommandOptions, "cwd" | "env" | "clearEnv"> {
  readonly timeoutMs?: number;
  /** Ends the command once its time is up, in place of a SIGKILL. */
  readonly kill?: (pid: number) => void;
}

/** Runs a command with no input. It waits for that process alone, not for any it leaves behind. */
export async function run(argv: readonly string[], options: RunOptions = {}): Promise<Outcome> {
  const { timeoutMs = PATIENCE_MS, kill, ...commandOptions } = options;
  // Files, because a pipe stays open for as long as a background process holds it.
  using output = new TempDir();
  const child = new Deno.Command("/bin/sh", {
    ...commandOptions,
    args: ["-c", 'exec "$@" >>"$0/stdout" 2>>"$0/stderr"', output.path, ...argv],
    stdin: "null",
  }).spawn();
  let timedOut = false;
  const timer = setTimeout(() => {
    timedOut = true;
    if (kill) kill(child.pid);
    else child.kill("SIGKILL");
  }, timeoutMs);
  const { code } = await child.status.finally(() => clearTimeout(timer));
  const read = (name: string) => Deno.readTextFileSync(`${output.path}/${name}`);
  return { code, stdout: read("stdout"), stderr: read("stderr"), timedOut };
}

/** The standard output of a command that must succeed. */
export function stdoutOf(command: string, { code, stdout, stderr, timedOut }: Outcome): string {
  if (code === 0) return stdout;
  const ending = timedOut ? "never ended" : `exited with status ${code}`;
  throw new Error(`${command}\n${ending}\n-- stdout --\n${stdout}-- stderr --\n${stderr}`);
}

/** Runs a bash script on this machine and returns its standard output. Throws if it fails. */
export async function sh(script: string, options: RunOptions = {}): Promise<string> {
  return stdoutOf(script, await run(["bash", "-c", script], options));
}
