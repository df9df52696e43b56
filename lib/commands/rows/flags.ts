/** The words in which a row says how its command behaves. */

/** Redis's flags, as COMMAND reports them. `no_auth` also lets a command run before AUTH. */
export type Flag =
  | "write"
  | "readonly"
  | "denyoom"
  | "admin"
  | "pubsub"
  | "noscript"
  | "blocking"
  | "skip_monitor"
  | "no_mandatory_keys"
  | "no_multi"
  | "asking"
  | "loading"
  | "stale"
  | "skip_slowlog"
  | "fast"
  | "no_auth"
  | "no_async_loading"
  | "allow_busy";

export const READ: readonly Flag[] = ["readonly"];
export const READ_FAST: readonly Flag[] = ["readonly", "fast"];
export const WRITE: readonly Flag[] = ["write"];
export const WRITE_FAST: readonly Flag[] = ["write", "fast"];
/** For writes that can take more memory. */
export const GROW: readonly Flag[] = ["write", "denyoom"];
export const GROW_FAST: readonly Flag[] = ["write", "denyoom", "fast"];

/** What the rules of admission need to know of a command, where Redis has no flag for it. */
export type Trait =
  /** A RESP2 client may send it while subscribed. */
  | "while_subscribed"
  /** It runs while a script is past its time limit, although Redis's does not. */
  | "while_busy"
  /** It runs during any pause. */
  | "while_paused"
  /** It can read keys, although it lacks the `readonly` flag. */
  | "reads_data"
  /** It is refused during loading rather than held, so that a health check gets an answer. */
  | "reports_loading"
  /** A followed Redis may send it, although it lacks the `write` flag. */
  | "from_primary"
  /** It empties whole databases, and so waits for a snapshot that is under way. */
  | "flushes"
  /** It runs the transaction's queue, and so writes if any queued command does. */
  | "runs_queue";

/** Redis's hints to a cluster's clients: where to send a request, and how to merge the replies. */
export type Tip =
  | "nondeterministic_output"
  | "nondeterministic_output_order"
  | `request_policy:${"all_nodes" | "all_shards" | "multi_shard" | "special"}`
  | `response_policy:${"all_succeeded" | "one_succeeded" | "special"}`
  | `response_policy:agg_${"sum" | "min" | "logical_and"}`;
