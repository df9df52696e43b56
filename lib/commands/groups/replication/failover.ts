/** FAILOVER, and the two forms of PSYNC by which a primary and its replica change places. */

import { Slice } from "../../../memory/bytes.ts";
import { Text } from "../../client/client_table.ts";
import { killClient } from "../../client/kill.ts";
import type { RespClient } from "../../client/resp_client.ts";
import type { Context } from "../../context/context.ts";
import type { HandoverPlan } from "../../context/replication_control.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, quote, SYNTAX_ERROR } from "../../errors.ts";
import { readClientType } from "../client/listing.ts";
import { saveSettings } from "../server/config.ts";

/** The name that Sentinel gives the connection for its commands. */
const SENTINEL_NAME = /^sentinel-[0-9a-f]{8}-cmd$/;

export function isFromSentinel({ client }: CommandCall): boolean {
  return SENTINEL_NAME.test(client.record.text(Text.Name));
}

/** A cluster's map gives each node its role. */
export function refuseInCluster({ context }: CommandCall, command: string): void {
  if (context.topology === null) return;
  throw new CommandError(`ERR ${command} not allowed in cluster mode.`);
}

/** `FAILOVER [TO host port [FORCE]] [TIMEOUT milliseconds]`, or `FAILOVER ABORT` */
export function failover(call: CommandCall): void {
  const { context: { replication }, reply } = call;
  refuseInCluster(call, "FAILOVER");
  if (call.count === 2 && call.is(1, "abort")) {
    if (!replication.abortHandover()) throw new CommandError("ERR No failover in progress.");
    return reply.ok();
  }
  const plan = readPlan(call);
  const { to, force, timeoutMs } = plan;
  requireSettledPrimary(call);
  const { replicas } = replication.status();
  if (replicas.length === 0) throw new CommandError("ERR FAILOVER requires connected replicas.");
  if (force && (to === null || timeoutMs === Infinity)) {
    throw new CommandError(
      "ERR FAILOVER with force option requires both a timeout and target HOST and IP.",
    );
  }
  if (to !== null) {
    const target = replicas.find(({ address: { hostname, port } }) =>
      hostname === to.hostname && port === to.port
    );
    if (!target) throw new CommandError("ERR FAILOVER target HOST and PORT is not a replica.");
    if (!target.isOnline) throw new CommandError("ERR FAILOVER target replica is not online.");
  }
  replication.handOver(plan);
  reply.ok();
}

/** `PSYNC history offset FAILOVER`: the primary has stopped at that place, and this server is to lead. */
export function takeOver(call: CommandCall): void {
  const { args, context: { replication }, reply } = call;
  refuseInCluster(call, "FAILOVER");
  if (call.count !== 4) throw new CommandError(SYNTAX_ERROR);
  const offset = call.integerIn(2, 0, Number.MAX_SAFE_INTEGER);
  const { link, history } = replication.status();
  if (link === null) throw new CommandError("ERR PSYNC FAILOVER can't be sent to a master.");
  if (history.id !== quote(args[1])) {
    throw new CommandError("ERR PSYNC FAILOVER replid must match my replid.");
  }
  if (!link.hasWholeCopy || history.offset < offset) {
    throw new CommandError("ERR This replica lacks some of its primary's data");
  }
  replication.follow(null);
  reply.ok();
}

/** `PSYNC history offset HANDOVER run-id`: Sentinel has promoted that replica, which awaits the rest. */
export function stepDown(call: CommandCall): void {
  const { args, client, context, context: { replication } } = call;
  refuseInCluster(call, "FAILOVER");
  if (call.count !== 5) throw new CommandError(SYNTAX_ERROR);
  requireSettledPrimary(call);
  const runId = quote(args[4]);
  const to = replication.status().replicas.find((replica) => replica.runId === runId)?.address;
  if (to === undefined) throw new CommandError("ERR No replica has that run id");
  // The replica leads after this time in any case, so later writes here could only be lost.
  const promote = (): Promise<void> => Promise.resolve();
  const timeoutMs = context.settings.handoverTimeoutMs;
  const outcome = replication.handOver({ to, timeoutMs, force: true, promote });
  client.wait.forAnswer(async () => {
    const failure = await outcome;
    if (failure !== null) throw new CommandError(`ERR Cannot hand over: ${failure}`);
    finishDemotion(context, client);
    return (reply) => reply.ok();
  });
}

/**
 * Does what Sentinel does to a server that it demotes, since it will find this one a replica already:
 * saves the role, and closes the clients so that they ask Sentinel for the new primary.
 */
function finishDemotion(context: Context, { id, table }: RespClient): void {
  const types = ["normal", "pubsub"].map((type) => readClientType(Slice.of(type)));
  for (const record of table!.list()) {
    if (record.id !== id && types.some((has) => has(record))) killClient(context.messaging, record);
  }
  try {
    saveSettings(context);
  } catch (error) {
    // Sentinel ignores this too. A file that cannot be written has been named in the log.
    if (!(error instanceof CommandError)) throw error;
  }
}

function requireSettledPrimary({ context: { replication }, store }: CommandCall): void {
  if (replication.handover !== "none") throw new CommandError("ERR FAILOVER already in progress.");
  if (!store.role.isFollower) return;
  throw new CommandError("ERR FAILOVER is not valid when server is a replica.");
}

function readPlan(call: CommandCall): HandoverPlan {
  let to: HandoverPlan["to"] = null;
  let [timeoutMs, force] = [Infinity, false];
  for (let index = 1; index < call.count; index++) {
    const left = call.count - index - 1;
    if (call.is(index, "timeout") && left >= 1 && timeoutMs === Infinity) {
      timeoutMs = call.integer(++index);
      if (timeoutMs <= 0) throw new CommandError("ERR FAILOVER timeout must be greater than 0");
    } else if (call.is(index, "to") && left >= 2 && to === null) {
      to = { hostname: call.args[++index].toLatin1(), port: call.integer(++index) };
    } else if (call.is(index, "force") && !force) force = true;
    else throw new CommandError(SYNTAX_ERROR);
  }
  return { to, timeoutMs, force };
}
