/** One client's `CLIENT TRACKING`, from ON until OFF. */

import type { Slice } from "../../memory/bytes.ts";
import type { ClientAddress, Recipient, Tracker } from "../../messaging/mod.ts";
import type { KeyedRequest } from "../dispatch/request/keyed_request.ts";
import type { Flag } from "../rows/flags.ts";
import type { Reply } from "../values/reply.ts";
import type { ClientRecord } from "./client_table.ts";
import type { ClientCore } from "./client_core.ts";
import type { Inbox } from "./inbox.ts";
import type { Transaction } from "./transaction.ts";

interface Owner extends ClientCore {
  readonly inbox: Inbox;
  readonly transaction: Transaction;
}

export type TrackingMode = "default" | "bcast" | "optin" | "optout";

export class ClientTracker implements Tracker {
  readonly client: Recipient;
  readonly prefixes: Slice[] | null;
  redirect: ClientAddress | null = null;
  isRedirectBroken = false;
  ignoresOwnWrites = false;
  /** `CLIENT CACHING` has reversed the mode's rule for the next command. */
  isOverridden = false;
  readonly #owner: Owner;
  #target: ClientRecord | null = null;

  constructor(owner: Owner, public mode: TrackingMode) {
    this.#owner = owner;
    this.client = owner.inbox;
    this.prefixes = mode === "bcast" ? [] : null;
  }

  redirectTo(target: ClientRecord | null): void {
    this.#target = target;
    this.redirect = target?.address ?? null;
    this.isRedirectBroken = false;
  }

  checkRedirect(): boolean {
    const { id } = this.redirect!;
    if (this.#target!.id === id) return true;
    this.isRedirectBroken = true;
    if (this.#owner.reply.resp3) this.#owner.inbox.push(writeBrokenRedirect, id);
    return false;
  }

  /** Call it after a command of the client's, or of its script's, with the keys still locked. */
  noteReads(call: KeyedRequest, command: { readonly flags: readonly Flag[] }): void {
    if (this.mode === "bcast" || !command.flags.includes("readonly")) return;
    if (this.mode !== "default" && this.isOverridden !== (this.mode === "optin")) return;
    const { tracking } = this.#owner.context.messaging;
    for (let index = 0; index < call.keyCount; index++) tracking.remember(this, call.keyAt(index));
  }

  /** An override lasts for one request, or for one transaction. */
  endRequest(command: { readonly fullName: string }): void {
    if (!this.#owner.transaction.isOpen && command.fullName !== "client|caching") {
      this.isOverridden = false;
    }
  }
}

function writeBrokenRedirect(reply: Reply, id: number): void {
  reply.push(2);
  reply.latin1("tracking-redir-broken");
  reply.integer(id);
}
