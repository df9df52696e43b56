/** A section of INFO: its fields in order, each with one line of text or a number. */
export type Section = Record<string, string | number>;
