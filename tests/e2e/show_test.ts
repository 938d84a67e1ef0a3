import { assert, assertEquals } from "@std/assert";
import { isHostOnly, VENDOR_DIRECTORIES } from "../../lib/unit/search_path.ts";
import { Box, needs } from "../support/mod.ts";

/** The settings of systemd.service(5) and systemd.kill(5), under the names that `show` has. */
const PROPERTIES = `Type ExitType RemainAfterExit GuessMainPID PIDFile BusName ExecCondition
  ExecStartPre ExecStart ExecStartPost ExecReload ExecStop ExecStopPost ExecStartPreEx ExecStartEx
  RestartUSec TimeoutStartUSec TimeoutStopUSec TimeoutAbortUSec TimeoutStartFailureMode
  TimeoutStopFailureMode RuntimeMaxUSec RuntimeRandomizedExtraUSec WatchdogUSec Restart
  SuccessExitStatus RestartPreventExitStatus RestartForceExitStatus RootDirectoryStartOnly
  NonBlocking NotifyAccess FileDescriptorStoreMax USBFunctionDescriptors USBFunctionStrings
  OOMPolicy KillMode KillSignal RestartKillSignal SendSIGHUP SendSIGKILL FinalKillSignal
  WatchdogSignal Id LoadState Description User Group Environment EnvironmentFiles CanReload`.split(
  /\s+/,
);

/** The machine's service files. A host's own get a new name, under which denit reads them too. */
function services(): Record<string, Uint8Array> {
  const directory = VENDOR_DIRECTORIES[1];
  const names = [...Deno.readDirSync(directory)]
    .filter(({ name, isFile }) => isFile && name.endsWith(".service")).map(({ name }) => name);
  return Object.fromEntries(names.map((name) => [
    isHostOnly(name, directory) ? `copy-of-${name}` : name,
    Deno.readFileSync(`${directory}/${name}`),
  ]));
}

needs("box", "systemd")(
  "show agrees with systemd on every service file of this machine",
  async () => {
    const files = services();
    const units = Object.keys(files).map((name) => name.replace("@.", "@one."));
    assert(units.length > 20);
    const shown = async (argv?: "systemd") => {
      await using box = await Box.start({ argv, files });
      await box.booted();
      const text = await box.sh(`systemctl show -p ${PROPERTIES} ${units.join(" ")}`);
      return text.trim().split("\n\n").flatMap((block, index) =>
        block.split("\n").map((line) => `${units[index]}: ${line}`)
      );
    };
    const [ours, theirs] = [new Set(await shown()), new Set(await shown("systemd"))];
    assert(theirs.size > units.length * 40);
    assertEquals([...ours.difference(theirs)], [...theirs.difference(ours)]);
  },
);
