import type { BoxOptions, Files } from "../../tests/support/mod.ts";

/** What a manager is to run. */
export interface Load {
  readonly count: number;
  /** Each runs to its end, after the one before. */
  readonly chained?: boolean;
  /** More lines for each unit's [Service]. */
  readonly settings?: string;
}

/** One of the programs that are compared. */
export interface Contender {
  readonly name: string;
  /** The program that must be installed. */
  readonly needs: string;
  readonly readsUnits?: boolean;
  readonly stopSignal: string;
  /** Asks whether the first service runs. */
  readonly query?: string;
  /** Undefined for a load that it cannot express. */
  box(load: Load): BoxOptions | undefined;
}

/** Every service adds its pid and the time to this file. PID 1's own launch is the first line. */
export const NOTES = "/run/notes";

const NOTE = `echo $$ $EPOCHREALTIME >>${NOTES}`;
const TOOLS: Files = {
  "/bench/service": `#!/bin/bash\n${NOTE}\nexec sleep 100000\n`,
  "/bench/step": `#!/bin/bash\n${NOTE}\n`,
  "/bench/launch": `#!/bin/bash\n${NOTE}\nexec "$@"\n`,
};

const numbers = (count: number): number[] => Array.from({ length: count }, (_, index) => index);

/** A box whose PID 1 notes its launch and becomes `argv`. */
export function launching(
  argv: readonly string[] | "systemd",
  files: Files = {},
  setup = "",
): BoxOptions {
  return {
    argv: argv === "systemd" ? argv : ["/bench/launch", ...argv],
    files: { ...TOOLS, ...files },
    setup: `install -m 666 /dev/null ${NOTES}\n${setup}`,
    links: false,
  };
}

/** The unit files of a load. */
export function unitFiles({ count, chained, settings = "" }: Load): Files {
  return Object.fromEntries(
    numbers(count).flatMap((n) => [
      [
        `s${n}.service`,
        chained
          ? `[Unit]\n${
            n > 0 ? `After=s${n - 1}.service` : ""
          }\n[Service]\nType=oneshot\nExecStart=/bench/step\n`
          : "[Unit]\nStartLimitIntervalSec=0\n[Service]\nExecStart=/bench/service\n" +
            `Restart=always\nRestartSec=0\n${settings}\n`,
      ],
      [`multi-user.target.wants/s${n}.service`, `-> ../s${n}.service`],
    ]),
  );
}

const isPlain = ({ chained, settings }: Load): boolean => !chained && !settings;

function serviceDirectories(count: number): Files {
  return Object.fromEntries(
    numbers(count).map((n) => [`/bench/sv/s${n}/run`, "-> /bench/service"]),
  );
}

function supervisorConfiguration(count: number): string {
  return [
    "[supervisord]\nnodaemon=true\nlogfile=/dev/null\nlogfile_maxbytes=0\npidfile=/run/sv.pid",
    "[unix_http_server]\nfile=/run/sv.sock\n[supervisorctl]\nserverurl=unix:///run/sv.sock",
    "[rpcinterface:supervisor]",
    "supervisor.rpcinterface_factory=supervisor.rpcinterface:make_main_rpcinterface",
    ...numbers(count).map((n) =>
      `[program:s${n}]\ncommand=/bench/service\nautorestart=true\nstartsecs=0`
    ),
  ].join("\n");
}

/** The image's own tmpfiles.d is no part of the load, and systemd's skeleton does not apply it. */
const NO_TMPFILES = "rm -rf /usr/lib/tmpfiles.d /etc/tmpfiles.d";

/** denit, as the given binary, and its peers. */
export function contenders(denit: string): Contender[] {
  return [{
    name: "denit",
    needs: denit,
    readsUnits: true,
    stopSignal: "TERM",
    query: `${denit} is-active s0`,
    box: (load) => launching([denit], unitFiles(load), NO_TMPFILES),
  }, {
    name: "systemd",
    needs: "/lib/systemd/systemd",
    readsUnits: true,
    stopSignal: "RTMIN+3",
    query: "systemctl is-active s0",
    box: (load) =>
      launching(
        "systemd",
        unitFiles(load),
        `cd /lib/systemd && mv systemd systemd-itself
        printf '#!/bin/bash\n%s\nexec %s "$@"\n' '${NOTE}' $PWD/systemd-itself >systemd
        chmod +x systemd`,
      ),
  }, {
    name: "s6",
    needs: "s6-svscan",
    stopSignal: "TERM",
    query: "s6-svstat /bench/sv/s0",
    box: (load) =>
      isPlain(load)
        ? launching(["s6-svscan", "/bench/sv"], serviceDirectories(load.count))
        : undefined,
  }, {
    name: "runit",
    needs: "runsvdir",
    stopSignal: "HUP",
    query: "sv status /bench/sv/s0",
    box: (load) =>
      isPlain(load)
        ? launching(["runsvdir", "/bench/sv"], serviceDirectories(load.count))
        : undefined,
  }, {
    name: "supervisord",
    needs: "supervisord",
    stopSignal: "TERM",
    query: "supervisorctl -c /bench/sv.conf status s0",
    box: (load) =>
      isPlain(load)
        ? launching(["supervisord", "-c", "/bench/sv.conf"], {
          "/bench/sv.conf": supervisorConfiguration(load.count),
        })
        : undefined,
  }, {
    name: "shell",
    needs: "sh",
    stopSignal: "KILL",
    box({ count, chained, settings }) {
      const script = `${
        (chained ? "/bench/step; " : "/bench/service & ").repeat(count)
      } sleep 100000`;
      return settings ? undefined : launching(["sh", "-c", script]);
    },
  }];
}
