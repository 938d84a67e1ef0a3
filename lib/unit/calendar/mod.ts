/** The calendar expressions of `OnCalendar=`, as systemd.time(7) defines them. */

export type { Calendar } from "./calendar.ts";
export { formatCalendar } from "./format.ts";
export { nextElapse } from "./next.ts";
export { parseCalendar } from "./parse.ts";
