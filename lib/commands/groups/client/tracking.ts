/** The commands of client-side caching. */

import { EMPTY, type Slice } from "../../../memory/bytes.ts";
import { type ClientRecord, Field } from "../../client/client_table.ts";
import { ClientTracker, type TrackingMode } from "../../client/tracker.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, quote, SYNTAX_ERROR } from "../../errors.ts";

/** A new prefix is compared with each of its client's others. */
const MAX_PREFIXES = 256;
const MAX_PREFIX_BYTES = 1024;
const SWITCHES = ["bcast", "optin", "optout", "noloop"] as const;

interface Options {
  readonly switches: Set<(typeof SWITCHES)[number]>;
  readonly prefixes: Slice[];
  target: ClientRecord | null;
}

export function tracking(call: CommandCall): void {
  const options = readOptions(call);
  if (call.is(2, "on")) turnOn(call, options);
  else if (call.is(2, "off")) call.client.stopTracking();
  else throw new CommandError(SYNTAX_ERROR);
  call.reply.ok();
}

export function caching(call: CommandCall): void {
  const { tracker } = call.client;
  if (tracker === null) {
    throw new CommandError(
      "ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled",
    );
  }
  if (!call.is(2, "yes") && !call.is(2, "no")) throw new CommandError(SYNTAX_ERROR);
  const [answer, mode] = call.is(2, "yes") ? ["YES", "optin"] : ["NO", "optout"];
  if (tracker.mode !== mode) {
    throw new CommandError(
      `ERR CLIENT CACHING ${answer} is only valid when tracking is enabled in ${mode.toUpperCase()} mode.`,
    );
  }
  tracker.isOverridden = true;
  call.reply.ok();
}

export function getRedirect({ client, reply }: CommandCall): void {
  reply.integer(redirectId(client.tracker));
}

export function trackingInfo({ client: { tracker }, reply }: CommandCall): void {
  const flags = tracker === null ? ["off"] : flagsOf(tracker);
  const prefixes = tracker?.prefixes?.toSorted((left, right) => left.compare(right)) ?? [];
  reply.map(3);
  reply.latin1("flags");
  reply.set(flags.length);
  for (const flag of flags) reply.latin1(flag);
  reply.latin1("redirect");
  reply.integer(redirectId(tracker));
  reply.latin1("prefixes");
  reply.array(prefixes.length);
  for (const prefix of prefixes) reply.bulk(prefix);
}

function redirectId(tracker: ClientTracker | null): number {
  return tracker === null ? -1 : tracker.redirect?.id ?? 0;
}

function flagsOf(
  { mode, isOverridden, ignoresOwnWrites, isRedirectBroken }: ClientTracker,
): string[] {
  return [
    "on",
    ...(mode === "default" ? [] : [mode]),
    ...(isOverridden ? [mode === "optin" ? "caching-yes" : "caching-no"] : []),
    ...(ignoresOwnWrites ? ["noloop"] : []),
    ...(isRedirectBroken ? ["broken_redirect"] : []),
  ];
}

function readOptions(call: CommandCall): Options {
  const options: Options = { switches: new Set(), prefixes: [], target: null };
  for (let index = 3; index < call.count; index++) {
    const hasValue = index + 1 < call.count;
    const found = SWITCHES.find((name) => call.is(index, name));
    if (found !== undefined) options.switches.add(found);
    else if (hasValue && call.is(index, "prefix")) options.prefixes.push(call.args[++index]);
    else if (hasValue && call.is(index, "redirect")) {
      options.target = readTarget(call, ++index, options);
    } else throw new CommandError(SYNTAX_ERROR);
  }
  return options;
}

function readTarget(call: CommandCall, index: number, { target }: Options): ClientRecord {
  if (target !== null) {
    throw new CommandError("ERR A client can only redirect to a single other client");
  }
  const record = call.client.table!.find(call.integer(index));
  if (record !== undefined) return record;
  throw new CommandError("ERR The client ID you want redirect to does not exist");
}

function turnOn({ client, context }: CommandCall, options: Options): void {
  const mode = chooseMode(options, client.tracker?.mode);
  const known = client.tracker?.prefixes ?? [];
  checkPrefixes(known, options.prefixes);
  const added = mode === "bcast" && options.prefixes.length === 0 ? [EMPTY] : options.prefixes;
  if (client.tracker === null) {
    context.messaging.tracking.add(client.tracker = new ClientTracker(client, mode));
  }
  const { tracker } = client;
  for (const prefix of added) {
    if (!known.some((other) => other.equals(prefix))) {
      context.messaging.tracking.addPrefix(tracker, prefix);
    }
  }
  tracker.mode = mode;
  tracker.ignoresOwnWrites = options.switches.has("noloop");
  tracker.redirectTo(options.target);
  client.record.fields[Field.Redirect] = redirectId(tracker);
}

function chooseMode(
  { switches, prefixes }: Options,
  current: TrackingMode | undefined,
): TrackingMode {
  const [bcast, optin, optout] = SWITCHES.map((name) => switches.has(name));
  const switching =
    "before disabling tracking for this client, and then re-enabling it with a different mode.";
  if (!bcast && prefixes.length > 0) {
    throw new CommandError("ERR PREFIX option requires BCAST mode to be enabled");
  }
  if (current !== undefined && bcast !== (current === "bcast")) {
    throw new CommandError(`ERR You can't switch BCAST mode on/off ${switching}`);
  }
  if (bcast && (optin || optout)) {
    throw new CommandError("ERR OPTIN and OPTOUT are not compatible with BCAST");
  }
  if (optin && optout) {
    throw new CommandError("ERR You can't specify both OPTIN mode and OPTOUT mode");
  }
  if ((optin && current === "optout") || (optout && current === "optin")) {
    throw new CommandError(`ERR You can't switch OPTIN/OPTOUT mode ${switching}`);
  }
  return bcast ? "bcast" : optin ? "optin" : optout ? "optout" : "default";
}

function checkPrefixes(known: readonly Slice[], added: readonly Slice[]): void {
  if (
    known.length + added.length > MAX_PREFIXES ||
    added.some(({ length }) => length > MAX_PREFIX_BYTES)
  ) {
    throw new CommandError(
      `ERR a client may track at most ${MAX_PREFIXES} prefixes, of up to ${MAX_PREFIX_BYTES} bytes`,
    );
  }
  added.forEach((prefix, index) => {
    refuseOverlap(prefix, known, "an existing");
    refuseOverlap(prefix, added.slice(index + 1), "another provided");
  });
}

function refuseOverlap(prefix: Slice, others: readonly Slice[], which: string): void {
  const other = others.find((other) => prefix.startsWith(other) || other.startsWith(prefix));
  if (other === undefined) return;
  throw new CommandError(
    `ERR Prefix '${quote(prefix)}' overlaps with ${which} prefix '${quote(other)}'. ` +
      "Prefixes for a single client must not overlap.",
  );
}
