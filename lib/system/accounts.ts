import { readText } from "./files.ts";
import type { Accounts } from "./system.ts";

/** These two exist even in an image that has no /etc/passwd. */
const ALWAYS = {
  passwd: "root:x:0:0::/root:/bin/sh\nnobody:x:65534:65534::/:/usr/sbin/nologin",
  group: "root:x:0:\nnogroup:x:65534:",
};

/** Read anew each time, since a unit may just have added a user. */
function rows(table: keyof typeof ALWAYS): string[][] {
  return `${readText(`/etc/${table}`) ?? ""}\n${ALWAYS[table]}`.split("\n")
    .map((line) => line.split(":"))
    .filter(([, , id]) => /^\d+$/.test(id ?? ""));
}

function find(table: keyof typeof ALWAYS, key: string): string[] | undefined {
  return rows(table).find(([name, , id]) => (/^\d+$/.test(key) ? id : name) === key);
}

/** /etc/passwd and /etc/group. NSS is left alone, since a slow directory server would stall PID 1. */
export const accounts: Accounts = {
  user(key) {
    const [name, , uid, gid, , home = "", shell = ""] = find("passwd", key) ?? [];
    return name === undefined ? undefined : { name, uid: +uid, gid: +gid, home, shell };
  },
  group(key) {
    const [name, , gid] = find("group", key) ?? [];
    return name === undefined ? undefined : { name, gid: +gid };
  },
  groupsOf: (user) =>
    rows("group").filter(([, , , members = ""]) => members.split(",").includes(user))
      .map(([, , gid]) => +gid),
};
