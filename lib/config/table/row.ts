import type { Kind } from "../kinds/values.ts";

/** What the table of settings says about one of them. */
export interface Row<Value = unknown> {
  key: string;
  /** Another name for the key, accepted wherever the key is. */
  alias?: string;
  /** Another name on the command line alone. */
  flag?: string;
  /** An environment variable that `MINIKV_<KEY>` overrides. */
  variable?: string;
  kind: Kind<Value>;
  /** The default, as it would be written in the file. */
  initial: string;
  /** CONFIG SET may change it. Never true of a path or an address. */
  live?: boolean;
  help: string;
}

/** A row for each field of `Values`. */
export type Rows<Values> = { [Name in keyof Values]: Row<Values[Name]> };
