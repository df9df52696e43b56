/**
 * How the protocols other than RESP reach keys. Each request names its access as the Redis command that
 * does the same, so the rules of admission judge it by that row, and need know nothing of the protocol.
 */

import { DEFAULT_USER_NAME } from "../access/users/rules.ts";
import { givingUpIfBusy } from "../commands/admission/busy.ts";
import { Caller } from "../commands/admission/caller.ts";
import { denyLogin } from "../commands/admission/denial.ts";
import { admit, confirm, isHeld, review } from "../commands/admission/mod.ts";
import type { Arguments } from "../commands/rows/keys.ts";
import type { ClientConnection, Context } from "../commands/context/context.ts";
import { HELD, holdForTurn } from "../commands/dispatch/turn_hold.ts";
import type { Command } from "../commands/rows/command.ts";
import { TABLE } from "../commands/table.ts";
import { formatAddress } from "../config/mod.ts";
import { Slice } from "../memory/bytes.ts";
import type { GiveUp, Key } from "../store/mod.ts";

const LOCK_RETRY_MS = 50;

const row = (name: string): Command => TABLE.find(Slice.of(name))!;

/** The Redis command that each kind of access counts as. Any key is the first argument. */
export const Access = {
  Get: row("get"),
  GetAndExpire: row("getex"),
  /** For a read that may store a value. */
  GetAndSet: row("getset"),
  Set: row("set"),
  Increment: row("incrby"),
  Expire: row("expire"),
  Delete: row("del"),
  Flush: row("flushdb"),
  ListKeys: row("scan"),
  Statistics: row("info"),
  ResetStatistics: row("config").subcommand(Slice.of("resetstat"))!,
} as const;

/** One connection. It throws `HELD`, and what it refuses as a `CommandError` or a `StoreError`. */
export class PlainCaller {
  declare private readonly caller: Caller;
  declare private readonly connection: ClientConnection;
  declare private readonly key: Key;
  declare private readonly giveUp: GiveUp;
  #stopFollowingUsers: (() => void) | undefined;

  /** `key` is shared by the thread's sessions, and `lock` points it at each request's key. */
  constructor(context: Context, connection: ClientConnection, key: Key) {
    this.caller = new Caller(context, "plain", {
      database: 0,
      label: formatAddress(connection.remote),
    });
    this.caller.logOut();
    this.connection = connection;
    this.key = key;
    this.giveUp = givingUpIfBusy(context);
  }

  get isAuthenticated(): boolean {
    return this.caller.isAuthenticated;
  }

  /** Returns whether the login is good. `userName` has one character for each byte. */
  logIn(password: Slice, userName = DEFAULT_USER_NAME): boolean {
    const { caller, caller: { context: { users } } } = this;
    const user = users.authenticate(userName, password);
    if (user === null) return this.refuseLogin(userName);
    caller.logIn(user.id);
    review(caller);
    this.#stopFollowingUsers ??= users.onChange(() => {
      if (users.withId(caller.userId) === undefined) this.connection.abort();
    });
    return true;
  }

  /** Records a login that has failed. */
  refuseLogin(userName = ""): false {
    denyLogin(this.caller, userName);
    return false;
  }

  close(): void {
    this.#stopFollowingUsers?.();
  }

  /** As `Session.isHeld`. A read may write in these protocols, so reads wait whenever all writes do. */
  isHeld(): boolean {
    const { caller } = this;
    review(caller);
    if (caller.rulesInForce === 0 || !isHeld(caller, Access.Set)) return false;
    caller.context.availability.wakeOnChange(this.connection);
    return true;
  }

  /** Admits an access to a key of database 0, and locks the key until the step ends. */
  lock(access: Command, name: Slice): Key {
    const { caller, key } = this;
    if (caller.rulesInForce !== 0) this.admit(access, name);
    caller.context.store.lock(key.point(0, name), this.giveUp);
    this.#confirm(access, name);
    return key;
  }

  /** As `lock`, for an access to every key. */
  lockAll(access: Command): void {
    this.admit(access);
    this.caller.context.store.lockAll(this.giveUp);
    this.#confirm(access, null);
  }

  /** As `lock`, for an access to whichever keys a shard has. */
  lockShard(access: Command, number: number): void {
    this.admit(access);
    while (!this.caller.context.store.lockShard(number, LOCK_RETRY_MS)) this.giveUp();
    this.#confirm(access, null);
  }

  /** Locks nothing. */
  admit(access: Command, name: Slice | null = null): void {
    if (admit(this.caller, access, argumentsOf(access, name))) return;
    this.caller.context.availability.wakeOnChange(this.connection);
    throw HELD;
  }

  #confirm(access: Command, name: Slice | null): void {
    const { caller } = this;
    if (caller.isReviewStale) holdForTurn(this.connection);
    if (caller.rulesInForce !== 0) confirm(caller, access, argumentsOf(access, name));
  }
}

function argumentsOf({ name }: Command, key: Slice | null): Arguments {
  return { count: key === null ? 1 : 2, argAt: (index) => index === 0 ? Slice.of(name) : key! };
}
