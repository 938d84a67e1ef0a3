import { assertEquals } from "@std/assert";
import { SETTINGS_PAGE, settingsPage } from "../../scripts/settings_doc.ts";

Deno.test("docs/settings.md is what scripts/settings_doc.ts makes of today's settings", () => {
  assertEquals(Deno.readTextFileSync(SETTINGS_PAGE), settingsPage());
});
