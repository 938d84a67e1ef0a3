/** What the real systemd needs in order to be a box's PID 1. */

import type { Files } from "./files.ts";

/** The real manager. */
export const SYSTEMD = "/lib/systemd/systemd";

/** Starts it with nothing to say, as there is no journal or console to say it to. */
export const SYSTEMD_ARGV: readonly string[] = [
  SYSTEMD,
  "--unit=multi-user.target",
  "--default-standard-output=null",
  "--log-target=null",
  "--show-status=no",
];

function vendorUnits(names: string, ...settings: string[]): Files {
  const text = ["[Unit]", ...settings, ""].join("\n");
  return Object.fromEntries(names.split(" ").map((n) => [`/usr/lib/systemd/system/${n}`, text]));
}

const STANDALONE = "DefaultDependencies=no";
const follows = (unit: string) => `Requires=${unit}\nAfter=${unit}`;

/** The least that systemd boots and stops with, for a box that hides the distribution's units. */
export const SKELETON_UNITS: Files = {
  ...vendorUnits("sysinit.target sockets.target timers.target paths.target", STANDALONE),
  ...vendorUnits("network.target network-online.target", STANDALONE),
  ...vendorUnits("shutdown.target", STANDALONE, "RefuseManualStart=yes"),
  ...vendorUnits(
    "basic.target",
    follows("sysinit.target"),
    "Wants=sockets.target timers.target paths.target",
    "After=sockets.target paths.target",
  ),
  ...vendorUnits("multi-user.target", follows("basic.target"), "AllowIsolate=yes"),
  ...vendorUnits(
    "exit.target halt.target poweroff.target reboot.target",
    STANDALONE,
    follows("systemd-exit.service"),
    "AllowIsolate=yes",
  ),
  ...vendorUnits(
    "systemd-exit.service",
    STANDALONE,
    follows("shutdown.target"),
    "SuccessAction=exit-force",
  ),
};

/** Where this machine mounts the unified cgroup hierarchy, if it does. */
export function cgroupRoot(): string | undefined {
  return Deno.readTextFileSync("/proc/self/mounts").match(/^\S+ (\S+) cgroup2 /m)?.[1];
}

/** Removes a cgroup that has no processes left, with those below it. */
export function removeCgroup(path: string): void {
  for (const entry of Deno.readDirSync(path)) {
    if (entry.isDirectory) removeCgroup(`${path}/${entry.name}`);
  }
  Deno.removeSync(path);
}
