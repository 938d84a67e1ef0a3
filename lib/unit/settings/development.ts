import { wordList } from "../values/basic.ts";
import { declarerFor } from "./declare.ts";

const setting = declarerFor("X-Denit");

/** denit's own settings that only `denit up` acts on. */
export const DEVELOPMENT_SETTINGS = {
  Watch: setting(wordList((word, context) => context.expand(word)), [], {
    note: "Under `denit up`, globs of files whose change reloads or restarts the unit.",
  }),
};
