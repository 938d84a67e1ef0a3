import { BadValue } from "../problem.ts";
import { wordList } from "../values/basic.ts";
import { parseSignal, SIGNAL, signalName } from "../values/signal.ts";
import { declarerFor } from "./declare.ts";

const setting = declarerFor("X-Denit");

/** The signals that denit passes on rather than acts on. */
export const FORWARDED_SIGNALS: readonly number[] = [
  SIGNAL.HUP,
  SIGNAL.QUIT,
  SIGNAL.USR1,
  SIGNAL.USR2,
  SIGNAL.WINCH,
];

function readForwarded(word: string): number {
  const signal = parseSignal(word);
  if (FORWARDED_SIGNALS.includes(signal)) return signal;
  const choices = FORWARDED_SIGNALS.map(signalName).join(", ");
  throw new BadValue(`denit does not forward it. Choose from ${choices}.`);
}

/** denit's own settings. systemd skips their section, so the unit stays portable. */
export const DENIT_SETTINGS = {
  ForwardSignals: setting(wordList(readForwarded, { show: signalName }), [], {
    note: "Signals to denit that this unit gets, when there is no CMD.",
  }),
};
