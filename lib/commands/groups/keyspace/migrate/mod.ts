/**
 * MIGRATE. Redis stops serving until the target has answered. Here only the client waits, so others
 * can change a key while it is on its way. A key is therefore removed only if it is still what was
 * sent. One that is not is sent again, or deleted from the target if it has gone.
 */

import { Output } from "../../../../buffers/output.ts";
import { Slice } from "../../../../memory/bytes.ts";
import { EventClass } from "../../../../messaging/mod.ts";
import { dumpKey } from "../../../../rdb/mod.ts";
import { changedSince, Key, NEVER, sight, type Sighting } from "../../../../store/mod.ts";
import { givingUpIfBusy } from "../../../admission/busy.ts";
import { admit, confirm, review } from "../../../admission/mod.ts";
import type { RespClient } from "../../../client/resp_client.ts";
import type { CommandCall } from "../../../dispatch/command_call.ts";
import { CommandError, isRefusal } from "../../../errors.ts";
import {
  type Arguments,
  type Command,
  type CommandSpec,
  keyAt,
  optionKeys,
  WRITE,
} from "../../../rows/mod.ts";
import { Reply } from "../../../values/reply.ts";
import { copyOf, KEY_AT, listedKeys, type MigrateOptions, readOptions } from "./options.ts";
import { converse, targetError } from "./target.ts";

/** How often a key that keeps changing is sent. */
const MAX_ROUNDS = 8;

export const MIGRATE: CommandSpec = {
  name: "migrate",
  arity: -6,
  flags: WRITE,
  keys: [
    { ...keyAt(KEY_AT, "RW access delete"), isUnused: (args) => listedKeys(args).length > 0 },
    optionKeys("RW access delete", listedKeys, { word: "keys", from: -2, takes: "all" }),
  ],
  categories: ["keyspace", "dangerous"],
  tips: ["nondeterministic_output"],
  summary: "Moves or copies keys to another server",
  run: migrate,
};

/** A key as it was when it was sent. */
interface Sent {
  readonly key: Key;
  readonly sighting: Sighting;
}

function migrate(call: CommandCall): void {
  const options = readOptions(call);
  if (!call.mayWait) {
    throw new CommandError(
      "ERR MIGRATE waits for another server, so it cannot run in a transaction or a script",
    );
  }
  const present = call.keys.slice(0, call.keyCount).filter((key) => key.exists());
  const keys = [...new Set(present.map(({ name }) => name.toLatin1()))]
    .map((name) => new Key(call.store).point(call.client.database, Slice.ofLatin1(name)));
  if (keys.length === 0) return call.reply.simple("NOKEY");
  new Migration(call, options).send(keys);
}

class Migration {
  readonly #client: RespClient;
  readonly #command: Command;
  readonly #request: Arguments;
  #rounds = 0;
  /** The target's first error. The keys that it did take still move. */
  #refusal: CommandError | null = null;

  constructor(call: CommandCall, private readonly options: MigrateOptions) {
    const words = call.args.slice(0, call.count).map(copyOf);
    this.#client = call.client;
    this.#command = call.command;
    this.#request = { count: words.length, argAt: (index) => words[index] };
  }

  /** The keys are locked. */
  send(keys: readonly Key[]): void {
    const output = new Output(this.#client.connection.buffers);
    const requests = new Reply(output);
    try {
      for (const key of keys) this.#writeRequest(requests, key);
    } catch (error) {
      output.clear();
      throw error;
    }
    const sent = keys.map((key) => ({ key, sighting: sight(key) }));
    const bytes = output.region.bytes.subarray(0, output.length);
    this.#rounds++;
    this.#client.wait.forAnswer(async (signal) => {
      const lines = await converse(this.options, bytes, keys.length, signal)
        .finally(() => output.clear());
      return (reply) => this.#conclude(reply, sent, lines);
    });
  }

  #writeRequest(requests: Reply, key: Key): void {
    if (!key.exists()) {
      requests.array(2);
      requests.latin1("DEL");
      return requests.bulk(key.name);
    }
    const replaces = this.options.replaces || this.#rounds > 0;
    const ttlMs = key.deadline === NEVER ? 0 : Math.max(key.deadline - key.store.now, 1);
    requests.array(replaces ? 5 : 4);
    requests.latin1("RESTORE");
    requests.bulk(key.name);
    requests.latin1(`${BigInt(ttlMs)}`);
    requests.bulk(dumpKey(key));
    if (replaces) requests.latin1("REPLACE");
  }

  #conclude(reply: Reply, sent: readonly Sent[], lines: readonly string[]): void {
    const error = lines.find((line) => line.startsWith("-"));
    if (error !== undefined) this.#refusal ??= targetError(error);
    const taken = sent.filter((_, index) => !lines[index].startsWith("-"));
    if (!this.options.copies && taken.length > 0) this.#removeOrResend(taken);
    if (this.#client.wait.isWaiting) return;
    if (this.#refusal !== null) throw this.#refusal;
    reply.ok();
  }

  /** The rules are asked again, since the server may have been paused or demoted meanwhile. */
  #removeOrResend(taken: readonly Sent[]): void {
    const { caller, context, context: { store, messaging: { events } } } = this.#client;
    review(caller);
    if (!admit(caller, this.#command, this.#request)) throw onBothServers("writes are paused");
    // Aiming a key again makes it forget where its entry was in the last unit.
    const keys = taken.map(({ key }) => key.point(key.database, key.name));
    try {
      store.lockKeys(keys, keys.length, givingUpIfBusy(context));
      confirm(caller, this.#command, this.#request);
      const changed: Key[] = [];
      for (const { key, sighting } of taken) {
        if (changedSince(key, sighting)) changed.push(key);
        else if (key.remove()) events.notify(EventClass.Generic, "del", key);
      }
      store.settle();
      if (changed.length === 0) return;
      if (this.#rounds === MAX_ROUNDS) throw onBothServers("other clients keep changing them");
      this.send(changed);
    } catch (error) {
      throw isRefusal(error) ? error : store.abandon(error);
    } finally {
      store.unlock();
    }
  }
}

function onBothServers(cause: string): CommandError {
  return new CommandError(
    `TRYAGAIN Some keys were copied to the target and stay here too, since ${cause}. ` +
      "Repeat with REPLACE",
  );
}
