import { assertEquals } from "@std/assert";
import { parseIni } from "../../lib/dev/convert/ini.ts";
import { convertSupervisord } from "../../lib/dev/convert/supervisord.ts";
import { forEachMutation } from "../support/random.ts";
import { load, parse, savedOtherwise } from "./parsing.ts";

const SAMPLE = `[supervisord]
nodaemon=true
environment=ZONE=eu

[program:db]
command=/usr/bin/db --name "a b" 100%% $HOME ; a comment
priority=10
user=nobody
stopsignal=INT
stopasgroup=true
autorestart=true
stdout_logfile=/dev/stdout
stdout_logfile_maxbytes=0

[program:job]
command = ./run --id %(process_num)d
  --host %(host_node_name)s --key=%(ENV_KEY)s
process_name=%(program_name)s_%(process_num)02d
numprocs=2
directory=%(here)s/jobs
environment=PATH="/opt/bin:%(ENV_PATH)s", LIST='a,b'
exitcodes=0,2
autostart=false
stdout_logfile=/var/log/job.log
stdout_logfile_backups=3
serverurl=AUTO

[group:jobs]
programs=job

[eventlistener:mail]
command=crashmail

[include]
files=more/*.conf
`;

function convert(input: string | Uint8Array) {
  return parse(
    (file, text, report) =>
      convertSupervisord(parseIni(file, text, report), () => undefined, report),
    input,
  );
}

Deno.test("supervisord's programs become units that say the same", () => {
  const { result } = convert(SAMPLE);
  const names = ["db.service", "job_00.service", "job_01.service", "jobs.target"];
  assertEquals(result.map(({ name }) => name), names);
  assertEquals(
    result[0].text,
    `[Service]
ExecStart=/usr/bin/db --name "a b" 100%% $$HOME
User=nobody
Environment=ZONE=eu
Restart=always
RestartSec=1
KillSignal=SIGINT
TimeoutStopSec=10

[Install]
WantedBy=multi-user.target
`,
  );
  assertEquals(
    result[2].text,
    `[Unit]
After=db.service
PartOf=jobs.target

[Service]
ExecStart=/usr/bin/env -- PATH=/opt/bin:\${PATH} /app/jobs/run --id 1 --host "%H" --key=\${KEY}
WorkingDirectory=/app/jobs
Environment=ZONE=eu
Environment=LIST=a,b
Restart=on-failure
RestartSec=1
SuccessExitStatus=2
KillMode=mixed
TimeoutStopSec=10
StandardOutput=append:/var/log/job.log
StandardError=journal

[Install]
WantedBy=on-demand.target
`,
  );
  for (const bytes of savedOtherwise(SAMPLE)) assertEquals(convert(bytes), convert(SAMPLE));
});

Deno.test("what is not carried over is named by its line", () => {
  const lost = convert(SAMPLE).problems.map(({ line, message }) =>
    `${line} ${message.split(" ")[0]}`
  );
  assertEquals([...new Set(lost)].sort(), [
    "25 stdout_logfile_backups",
    "26 serverurl",
    "31 [eventlistener:mail]",
    "35 files",
  ]);
});

Deno.test("a damaged configuration never gives a unit that cannot be loaded", () => {
  forEachMutation({ seed: 63, count: 2000, samples: [SAMPLE] }, (text) => {
    for (const file of convert(text).result) {
      assertEquals(load(file).problems.filter(({ severity }) => severity === "error"), []);
    }
  });
});
