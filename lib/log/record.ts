/** How much one of denit's own messages matters. */
export type Level = "error" | "warning" | "info";

interface Stamped {
  /** Counts up across all units. */
  readonly sequence: number;
  /** On the wall clock. */
  readonly time: number;
}

/** Whole lines that a unit wrote in one go, each with its newline. */
export interface OutputRecord extends Stamped {
  readonly unit: string;
  readonly lines: Uint8Array;
}

/** One of denit's own messages. */
export interface MessageRecord extends Stamped {
  /** The unit that it is about. */
  readonly unit?: string;
  readonly level: Level;
  /** One line, not yet made safe for a terminal. */
  readonly text: string;
  /** A failed unit's last lines. */
  readonly quote?: readonly string[];
}

/** Anything in the log. */
export type LogRecord = OutputRecord | MessageRecord;
