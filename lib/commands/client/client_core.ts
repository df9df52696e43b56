/** What the parts of a `RespClient` share. */

import type { ClientConnection, Context } from "../context/context.ts";
import type { Reply } from "../values/reply.ts";
import type { ClientRecord } from "./client_table.ts";

export interface ClientCore {
  readonly id: number;
  readonly context: Context;
  readonly connection: ClientConnection;
  readonly record: ClientRecord;
  readonly reply: Reply;
  isLeaving: boolean;
  refuse(error: unknown, replyStart: number): void;
}
