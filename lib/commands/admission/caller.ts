/** Whoever runs commands, as the rules of admission see them. */

import { DEFAULT_USER, type Identity, STRANGER, type UserId } from "../../access/identity.ts";
import { type ClientRecord, Field } from "../client/client_table.ts";
import type { Context } from "../context/context.ts";

/** Where a caller's commands come from. */
export type Origin =
  /** A RESP connection. */
  | "client"
  /** A connection in one of the other protocols. */
  | "plain"
  /** The queue that EXEC runs. */
  | "transaction"
  | "script"
  /** A blocked client's request, run again by whichever thread made its key ready. */
  | "retry"
  /** The Redis that this server follows. */
  | "primary";

/** Whether a command writes, or for a transaction, whether any of its queued commands does. */
export interface Writer {
  readonly writes: boolean;
  readonly mayWrite: boolean;
}

/** The commands that a transaction has queued. */
export interface Queue extends Writer {
  /** In a cluster: what `joinSlots` makes of theirs, and whether any `isUnnamedWrite`. */
  readonly slot: number;
  readonly hasUnnamedWrite: boolean;
}

/** The state of a RESP connection that narrows what it may send. */
export interface Conversation {
  readonly transaction: Queue & { readonly isOpen: boolean };
  readonly subscriptions: { readonly isSubscribed: boolean; readonly isMonitor: boolean };
  readonly reply: { readonly resp3: boolean };
}

/** Where a caller's commands run. */
export interface Seat {
  readonly database: number;
  /** Its address, or what stands for one. */
  readonly label: string;
}

export class Caller implements Identity {
  userId: UserId = STRANGER;
  clientId = 0;
  /** The client on whose behalf it acts, if that is a RESP client of this thread. */
  record: ClientRecord | null = null;
  /** Set for a script that has promised not to write. */
  isReadOnly = false;
  /** Set by READONLY: a replica in a cluster answers its reads. */
  readsReplicas = false;
  /** For a script that must keep to one slot: that of the keys so far. Null if it need not. */
  scriptSlot: number | null = null;
  /** A bit for each rule that could refuse or hold it, as `review` last found. Nearly always 0. */
  rulesInForce = 0;
  /** The version of the users that `review` last went by. */
  usersVersion = 0;
  declare readonly context: Context;
  declare private readonly seat: Seat;
  declare readonly origin: Origin;
  /** Null unless the origin is "client". */
  declare readonly conversation: Conversation | null;

  constructor(
    context: Context,
    origin: Origin,
    seat: Seat,
    conversation: Conversation | null = null,
  ) {
    this.context = context;
    this.seat = seat;
    this.origin = origin;
    this.conversation = conversation;
  }

  get database(): number {
    return this.seat.database;
  }

  get label(): string {
    return this.seat.label;
  }

  get isAuthenticated(): boolean {
    return this.userId !== STRANGER;
  }

  /**
   * Whether the users have changed since its last `review`. A request that has been admitted asks once
   * it has its locks, since it could now see what was written after that change.
   */
  get isReviewStale(): boolean {
    return this.context.users.haveChangedSince(this.usersVersion);
  }

  /** The transaction that its commands are being queued in, if there is one. */
  get queue(): Queue | null {
    const transaction = this.conversation?.transaction;
    return transaction?.isOpen ? transaction : null;
  }

  /** Takes the identity of the one on whose behalf its next commands run. */
  actFor({ userId, clientId }: Identity, record: ClientRecord | null): void {
    this.record = record;
    this.userId = userId;
    this.clientId = clientId;
  }

  logIn(userId: UserId): void {
    this.userId = userId;
    if (this.record !== null) this.record.fields[Field.User] = userId;
  }

  /** Makes it what a new connection is: the default user, or a stranger if that has a password. */
  logOut(): void {
    this.logIn(this.context.users.isOpen ? DEFAULT_USER : STRANGER);
  }
}
