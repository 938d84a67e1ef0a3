/** The programs that call systemctl, unchanged, against denit. */
import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { Box, needs } from "../support/mod.ts";

const files = {
  "/lib/systemd/system/web.service": `[Service]
ExecStart=sleep 1001
ExecReload=touch /run/reloaded
[Install]
WantedBy=multi-user.target
`,
  "/lib/systemd/system/broken.service": "[Service]\nType=oneshot\nExecStart=false\n",
};

async function booted(more = {}) {
  const box = await Box.start({
    files: { ...files, ...more },
    setup: "rm -f /usr/sbin/policy-rc.d",
  });
  await box.booted();
  return box;
}

const PLAYBOOK = `
- hosts: localhost
  gather_subset: [min]
  tasks:
    - assert: { that: ansible_service_mgr == "systemd" }
    - systemd: { name: web, state: started, enabled: true, daemon_reload: true }
      register: first
    - systemd: { name: web, state: started, enabled: true }
      register: second
    - service: { name: web, state: restarted }
    - service: { name: web, state: reloaded }
      register: third
    - systemd: { name: broken, state: started }
      register: broken
      ignore_errors: true
    - service: { name: missing, state: started }
      register: missing
      ignore_errors: true
    - assert:
        that:
          - first is changed and second is not changed
          - second.status.MainPID != third.status.MainPID
          - "'path=sleep' in second.status.ExecStart"
          - "'exited with status 1' in broken.msg"
          - "'Could not find the requested service' in missing.msg"
    - systemd: { name: web, state: stopped, enabled: false, masked: true, daemon_reexec: true }
`;

needs("box", "ansible-playbook")(
  "Ansible's systemd and service modules drive denit",
  async () => {
    await using box = await booted({ "/tmp/play.yml": PLAYBOOK });
    const play =
      "LC_ALL=C.UTF-8 ansible-playbook -c local -e ansible_python_interpreter=/usr/bin/python3";
    assertMatch(await box.sh(`${play} /tmp/play.yml 2>&1 | cat`, 240_000), /failed=0 .*ignored=2/);
    const after = await box.sh("ls /run/reloaded; systemctl show -P ActiveState,UnitFileState web");
    assertEquals(after, "/run/reloaded\ninactive\nmasked\n");
  },
);

needs("box", "ansible")("Ansible's service_facts lists denit's services", async () => {
  await using box = await booted();
  const output = await box.sh(
    `systemctl enable --now web; systemctl start broken
    LC_ALL=C.UTF-8 ansible localhost -m service_facts \
      -e ansible_python_interpreter=/usr/bin/python3`,
    240_000,
  );
  assertStringIncludes(output, "SUCCESS");
  const { services } = JSON.parse(output.slice(output.indexOf("{"))).ansible_facts;
  const facts = ["web.service", "broken.service"].map((
    name,
  ) => [services[name].state, services[name].status]);
  assertEquals(facts, [["running", "enabled"], ["stopped", "failed"]]);
});

needs("box", "/usr/lib/python3/dist-packages/testinfra")(
  "testinfra reads services' states",
  async () => {
    await using box = await booted({
      "/tmp/check.py": `import testinfra
host = testinfra.get_host("local://")
for name in "web", "broken":
    s = host.service(name)
    print(type(s).__name__, s.is_running, s.is_masked, s.systemd_properties["LoadState"])
print(host.service("web").is_enabled)
`,
    });
    const check = "/usr/bin/python3 /tmp/check.py";
    assertEquals(
      await box.sh(`${check}; systemctl enable --now web; systemctl mask broken; ${check}`),
      "SystemdService False False loaded\nSystemdService False False loaded\nFalse\n" +
        "SystemdService True False loaded\nSystemdService False True masked\nTrue\n",
    );
  },
);

const MAINTAINER = "export DPKG_MAINTSCRIPT_PACKAGE=web DPKG_MAINTSCRIPT_NAME=postinst; set -e";

needs("box", "deb-systemd-helper", "deb-systemd-invoke")(
  "a package's scripts enable, start and stop",
  async () => {
    await using box = await booted();
    const output = await box.sh(`${MAINTAINER}
    state() { systemctl show -P ActiveState,UnitFileState web | xargs; }
    deb-systemd-invoke start web.service; state
    deb-systemd-helper enable web.service; systemctl --system daemon-reload
    deb-systemd-invoke start web.service; state
    pid=$(systemctl show -P MainPID web); deb-systemd-invoke restart web.service
    test $pid != $(systemctl show -P MainPID web); state
    deb-systemd-invoke stop web.service; deb-systemd-helper mask web.service; state
    deb-systemd-helper purge web.service; deb-systemd-helper unmask web.service; state`);
    assertEquals(output.trim().split("\n"), [
      ...["inactive disabled", "active enabled", "active enabled"],
      ...["inactive masked", "inactive disabled"],
    ]);
  },
);

needs("box", "service", "invoke-rc.d")("service and invoke-rc.d go through denit", async () => {
  await using box = await booted();
  const output = await box.sh(`
    for action in status start status reload restart stop status; do
      service web $action >/dev/null; echo -n "$? "
    done; ls /run/reloaded
    systemctl enable web; invoke-rc.d web start; systemctl is-active web`);
  assertEquals(output, "3 0 0 0 0 0 3 /run/reloaded\nactive\n");
});

needs("box", "deb-systemd-helper")(
  "install scripts succeed in an image that is being built",
  async () => {
    await using box = await Box.start({ argv: ["sleep", "infinity"], files });
    const output = await box.sh(`${MAINTAINER}
    deb-systemd-helper enable web.service; systemctl is-enabled web
    systemctl daemon-reload; systemctl disable --now web
    systemctl --root=/ --global --preset-mode=enable-only preset web.service
    systemctl is-enabled web || true
    systemctl enable --now web; systemctl is-enabled web; systemctl cat web | head -1
    SYSTEMD_OFFLINE=1 systemctl start web; systemctl is-system-running || true`);
    assertEquals(
      output,
      "enabled\ndisabled\nenabled\n# /lib/systemd/system/web.service\noffline\n",
    );
    const { code, stderr } = await box.run("systemctl start web");
    assertEquals(code, 1);
    assertStringIncludes(stderr, "no manager is running");
  },
);
