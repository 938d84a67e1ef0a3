/** The release that this source is. */
export const VERSION = "0.1.0";
