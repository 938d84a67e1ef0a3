import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { decodeText } from "../../lib/unit/decode.ts";
import { parseSections } from "../../lib/unit/syntax.ts";
import { load, problemsOf, service } from "./fixture.ts";

function parse(text) {
  const problems = [];
  const sections = parseSections(
    "f",
    decodeText(new TextEncoder().encode(text)),
    (p) => problems.push(p),
  );
  const assignments = sections.flatMap(({ name, assignments }) =>
    assignments.map(({ key, value, line }) => `${line} ${name}.${key}=${value}`)
  );
  return { assignments, problems: problems.map(({ severity, line }) => `${severity} ${line}`) };
}

Deno.test("repeated keys and sections are all kept, with their quotes, zeros and lines", () => {
  assertEquals(parse('[A]\nK = "x y" "z"\n\n# c\n; c\nK=0022\n[B]\nE=\n[A]\nK=a=b'), {
    assignments: ['2 A.K="x y" "z"', "6 A.K=0022", "8 B.E=", "10 A.K=a=b"],
    problems: [],
  });
});

Deno.test("a backslash joins lines over comments, up to a blank line or the end", () => {
  assertEquals(parse("[A]\nK=a\\\n# gone\nb\\\n\nL=c\\\\\nM=d\\").assignments, [
    "2 A.K=a b",
    "6 A.L=c\\\\",
    "7 A.M=d",
  ]);
});

Deno.test("a line that is no assignment, or in no section, costs only itself", () => {
  assertEquals(parse("K=early\n[A]\njunk\n=x\nK=v"), {
    assignments: ["5 A.K=v"],
    problems: ["warning 1", "warning 3", "warning 4"],
  });
});

Deno.test("a broken header, a NUL or a line over 1 MiB refuses the file", () => {
  for (const line of ["[B", "[B] # c", "K=\0", `K=${"x".repeat(2 ** 20)}`]) {
    assertEquals(parse(`[A]\n${line}\nK=v`), { assignments: [], problems: ["error 2"] });
  }
});

Deno.test("what a person plainly meant otherwise is named, with its line", async (t) => {
  for (
    const [line, message] of [
      ["execstart=/bin/x", "Did you mean ExecStart=?"],
      ["Restrat=always", "Did you mean Restart=?"],
      ["Exec\u200bStop=/bin/x", "unknown key Exec\\u200bStop="],
      ["WantedBy=multi-user.target", "Move it to [Install]"],
      ["[service]", "Did you mean [Service]?"],
      ["[X-denit]", "Did you mean [X-Denit]?"],
      ["[Timer]", "A service has [Unit], [Service]"],
      ["Restart: always", "is not Key=value"],
      ["Restart=ON-FAILURE", "Did you mean on-failure?"],
      ["User=nobody # who", "comment is part of the value"],
      ["ExecStop=/bin/x # stop", "comment is part of the value"],
      ["Environment=“A=b”", "curly quotes"],
      ["ExecStop=/bin/x\u00a0-q", "no-break"],
      ["ExecStop=/bin/x —quiet", "long dash"],
      ['SendSIGHUP="yes"', "takes no quotes"],
      ['WorkingDirectory="/tmp"', "takes no quotes"],
      ['User="nobody"', "the quotes stay in the name"],
      ["WorkingDirectory=~/app", "~ is not replaced"],
      ["Sockets=a.socket,b.socket", "Put spaces between names"],
      ["Environment=PATH=$PATH:/opt", "$PATH stays as written"],
      ["Environment=A=1 B=${A}", "$A stays as written"],
      ["ExecStop=/bin/x \\\nRestart=no", "joins the Restart line"],
      ["ExecStop=/bin/x \\\n[Install]", "joins the [Install] line"],
      ["ExecStop=/bin/x > /tmp/log", "> is passed on as a plain argument"],
      ["ExecStop=/bin/x 2>&1", "2>&1 is passed on"],
      ["ExecStop=/bin/x && /bin/y", "&& is passed on"],
      ["ExecStop=/bin/kill $(cat pid)", "$(cat is passed on"],
      ["ExecStop=/bin/x --port=$PORT", "Write ${PORT}"],
      ["ExecStop=/bin/x $HOME/bin", "Write ${HOME}"],
      ["ExecStop=/bin/x ${PORT:-80}", "stays as written"],
      ["ExecStop=A=1 /bin/x", "Set a variable with Environment="],
    ]
  ) {
    await t.step(JSON.stringify(line), () => {
      const problems = problemsOf(service(line));
      assertMatch(problems, /^\/etc\/a\.service:4: /);
      assertStringIncludes(problems, message);
    });
  }
});

Deno.test("what only resembles a mistake passes in silence", () => {
  const unit = service(
    "ExecStop=/bin/sh -c 'a | b > c && echo $X/y # z' ; /bin/x $ARGS a$$b --n=${N} '|' #1",
    "ExecStop=:/bin/x a$b",
    "ExecStop=/bin/env \\\nLANG=C /bin/x",
    "Environment=PASSWORD=pa$word URL=http://x/#top",
    "X-Note=anything",
    "[X-Other]\nKey=value",
    "[Unit]\nDescription=“Quoted” — issue #12",
  );
  assertEquals(problemsOf(unit), "");
});

Deno.test("an empty dependency, which resets nothing, is remarked on", () => {
  const unit = service("[Unit]", "After=b.service", "After=");
  assertEquals(unit.settings.After, ["b.service"]);
  assertMatch(problemsOf(unit), /:6: After=: an empty value takes no dependency back/);
});

Deno.test("a long value is cut short in a message, which keeps its remedy", () => {
  const [{ message }] = load(`[Unit]\nAfter=${"x".repeat(100_000)}`, "a.target").problems;
  assertEquals(message.length < 700, true);
  assertMatch(message, /say, web\.service\.$/);
});
