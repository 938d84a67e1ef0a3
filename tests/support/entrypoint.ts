import { Box, type BoxOptions } from "./box.ts";
import { needs } from "./needs.ts";
import { DENIT } from "./paths.ts";
import { until } from "./until.ts";

/** A box with a denit in it, whether that is PID 1 or not. */
export interface Running extends AsyncDisposable {
  readonly box: Box;
  /** Signals denit. */
  kill(signal: string): Promise<void>;
  /** Waits until this text is on denit's standard output or error. */
  sees(text: string): Promise<unknown>;
}

/** Starts denit with these arguments. */
export type Start = (args: readonly string[], options?: BoxOptions) => Promise<Running>;

/** Stands where `docker run --init` would. It exits with 99 if denit has ended a bystander. */
const PARENT = `sleep 1000 >/dev/null 2>&1 &
  bash -c 'echo $$ >/run/denit.pid; exec "$@"' - "$@"
  status=$?
  grep -q '^State:.[SRD]' /proc/$!/status && exit $status || exit 99`;

function starter(wrapper: readonly string[]): Start {
  return async (args, options) => {
    const box = await Box.start({ ...options, argv: [...wrapper, DENIT, ...args] });
    return {
      box,
      async kill(signal) {
        if (wrapper.length === 0) return box.signal(signal);
        const pid = Deno.readTextFileSync(box.path("/run/denit.pid"));
        // The box may end, and take the script with it, as soon as the signal is out.
        await box.run(`kill -s ${signal} ${pid}`);
      },
      sees: (text) =>
        until(
          () => box.stdout.includes(text) || box.stderr.includes(text),
          () => `"${text}" in:\n${box.stdout}${box.stderr}`,
        ),
      [Symbol.asyncDispose]: () => box[Symbol.asyncDispose](),
    };
  };
}

/** Starts denit as PID 1. */
export const startInit: Start = starter([]);

/** Starts denit below another PID 1. */
export const startSubreaper: Start = starter(["bash", "-c", PARENT, "-"]);

/** Declares a test twice: for denit as PID 1, and as a subreaper. */
export function testBothWays(name: string, body: (start: Start) => Promise<void>): void {
  needs("box")(`${name} (PID 1)`, () => body(startInit));
  needs("box")(`${name} (subreaper)`, () => body(startSubreaper));
}

/** A service file. `rest` goes on in [Service], and may open other sections. */
export function service(command: string, ...rest: string[]): string {
  return ["[Service]", `ExecStart=${command}`, ...rest, ""].join("\n");
}

/** A script that says `NAME up`, then `NAME got SIGNAL` for each. On TERM it exits with $2. */
export const REPORTER = `#!/usr/bin/perl
$| = 1;
my ($name, $status) = @ARGV;
$SIG{$_} = sub { print "$name got $_[0]\\n"; exit $status if $_[0] eq "TERM" && $status ne "never" }
  for qw(HUP INT QUIT USR1 USR2 WINCH TERM);
print "$name up\\n";
select undef, undef, undef, 0.05 while 1;
`;
