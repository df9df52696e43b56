/** Commands about replication: for operators and Sentinel, for clients, and between servers. */

import { parseAddress } from "../../../config/kinds/address.ts";
import { formatAddress } from "../../../config/mod.ts";
import { MINIKV_CAPABILITY, REPORTS_CAPABILITY } from "../../context/replication_control.ts";
import type { CommandGroup, CommandSpec } from "../../rows/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, quote, SYNTAX_ERROR } from "../../errors.ts";
import { failover, isFromSentinel, refuseInCluster, stepDown, takeOver } from "./failover.ts";
import { wait, waitAof } from "./wait.ts";

const MAX_PORT = 65535;
const MAX_HOST_BYTES = 253;
const LOADS_COPY = "LOADING This replica is loading its primary's copy: try again in a moment";
const HOLDS_PART = "ERR This replica holds only part of a transaction: promote another, or wait " +
  "for its next copy. To accept its data as it is, send REPLICAOF NO ONE again";
const ID = /^[0-9a-f]{40}$/;
/** What Redis's replicas and tools announce. None of it changes what they are sent. */
const REPLCONF_OPTIONS = ["capa", "listening-port", "ip-address", "rdb-only"];

const REPLICAOF: CommandSpec = {
  name: "replicaof",
  arity: 3,
  flags: ["admin", "noscript", "stale", "no_async_loading"],
  // No write is then under way, so each falls wholly before or after the change of role.
  locks: "all",
  summary: "Follows a MiniKV or Redis primary, or with NO ONE becomes a primary",
  run: replicaOf,
};

export const REPLICATION_COMMANDS: CommandGroup = {
  group: "server",
  commands: [
    REPLICAOF,
    { ...REPLICAOF, name: "slaveof", summary: "The older name of REPLICAOF" },
    {
      name: "failover",
      arity: -1,
      flags: ["admin", "noscript", "stale"],
      locks: "all",
      summary: "Changes places with a replica, and loses no write",
      run: failover,
    },
    {
      name: "role",
      arity: 1,
      flags: ["noscript", "loading", "stale", "fast"],
      categories: ["admin", "dangerous"],
      summary: "Gives the server's role, with its replicas or its primary",
      run: role,
    },
    {
      name: "wait",
      arity: 3,
      flags: ["blocking"],
      categories: ["connection"],
      tips: ["request_policy:all_shards", "response_policy:agg_min"],
      summary: "Waits until a number of replicas have every write so far",
      run: wait,
    },
    {
      name: "waitaof",
      arity: 4,
      flags: ["blocking"],
      categories: ["connection"],
      tips: ["request_policy:all_shards", "response_policy:agg_min"],
      summary:
        "Waits until every write so far is synced to this server's log, and to replicas' logs",
      run: waitAof,
    },
    {
      name: "replconf",
      arity: -1,
      flags: ["admin", "noscript", "loading", "stale", "allow_busy"],
      summary: "Used by a replica to introduce itself",
      run: introduce,
    },
    {
      name: "psync",
      arity: -3,
      flags: ["admin", "noscript", "no_async_loading", "no_multi"],
      locks: (call) => call.is(3, "failover") || call.is(3, "handover"),
      summary: "Used between MiniKV servers to take a copy, to resume, or to change places",
      run: psync,
    },
  ],
};

function replicaOf(call: CommandCall): void {
  const { context: { replication }, reply } = call;
  refuseInCluster(call, "REPLICAOF");
  const isPromotion = call.is(1, "no") && call.is(2, "one");
  const port = isPromotion ? 0 : call.integerIn(2, 1, MAX_PORT, "ERR Invalid master port");
  const primary = isPromotion ? null : { hostname: readHost(call, 1), port };
  if (replication.loadsCopy) throw new CommandError(LOADS_COPY);
  if (replication.handover !== "none") {
    throw new CommandError("ERR REPLICAOF not allowed while failing over.");
  }
  if (isPromotion && replication.objectsToPromotion()) throw new CommandError(HOLDS_PART);
  if (isPromotion && isFromSentinel(call)) {
    replication.succeed();
    reply.ok();
  } else if (replication.follow(primary) || isPromotion) reply.ok();
  else reply.simple("OK Already connected to specified master");
}

/** The host goes into INFO and the configuration file, so it must be one and nothing else. */
function readHost({ args }: CommandCall, index: number): string {
  const text = args[index];
  const hostname = text.length <= MAX_HOST_BYTES ? text.toLatin1() : "";
  const address = hostname === "" ? undefined : parseAddress(formatAddress({ hostname, port: 1 }));
  if (address !== undefined) return address.hostname;
  throw new CommandError(`ERR '${quote(text)}' is not a host name or an IP address`);
}

function role({ context, reply }: CommandCall): void {
  const { link, replicas, history } = context.replication.status();
  if (link !== null) {
    const { primary, state, offset } = link;
    const known = state === "connected" ? offset : -1;
    return reply.value(["slave", primary.hostname, primary.port, state, known]);
  }
  const online = replicas.filter(({ isOnline }) => isOnline)
    .map(({ address, offset }) => [address.hostname, `${address.port}`, `${offset}`]);
  reply.value(["master", history.offset, online]);
}

function introduce(call: CommandCall): void {
  if (call.count % 2 === 0) throw new CommandError(SYNTAX_ERROR);
  for (let index = 1; index < call.count; index += 2) {
    if (REPLCONF_OPTIONS.some((option) => call.is(index, option))) continue;
    throw new CommandError(`ERR Unrecognized REPLCONF option: ${quote(call.args[index])}`);
  }
  const own = [MINIKV_CAPABILITY, REPORTS_CAPABILITY].find((word) => call.is(2, word));
  call.reply.simple(own !== undefined && call.is(1, "capa") ? own : "OK");
}

/** `PSYNC history offset MINIKV run-id port [host]` */
function psync(call: CommandCall): void {
  const { args, count, context, client } = call;
  if (call.is(3, "failover")) return takeOver(call);
  if (call.is(3, "handover")) return stepDown(call);
  // Redis's replicas fall back on SYNC after an error that starts with ERR, and would then take
  // its one dump for a link.
  if (!call.is(3, MINIKV_CAPABILITY)) {
    throw new CommandError(
      "NOMASTERLINK only a MiniKV can follow a MiniKV: take a dump with redis-cli --rdb",
    );
  }
  if (count < 6 || count > 7) throw new CommandError(SYNTAX_ERROR);
  const [historyId, runId] = [quote(args[1]), quote(args[4])];
  if (!ID.test(historyId) || !ID.test(runId)) {
    throw new CommandError("ERR a history id and a run id are 40 hexadecimal digits");
  }
  const offset = call.integerIn(2, 0, Number.MAX_SAFE_INTEGER);
  const port = call.integerIn(5, 0, MAX_PORT);
  const hostname = count === 7 ? readHost(call, 6) : client.connection.remote.hostname;
  const applicant = { runId, address: { hostname, port }, historyId, offset };
  client.handOver((socket) => context.replication.feed(socket, applicant));
}
