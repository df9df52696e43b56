/**
 * `lru_crawler metadump` and `stats cachedump`, with which memcached's tools list keys. The reply is
 * made a piece at a time, which bounds its memory and the time for which a shard is locked.
 */

import type { Output } from "../../../buffers/output.ts";
import {
  type Key,
  Mark,
  NEVER,
  scanKeys,
  shardOfCursor,
  type Store,
  ValueType,
} from "../../../store/mod.ts";
import { Access, type PlainCaller } from "../../plain_caller.ts";
import { Step } from "../../protocol.ts";
import { MAX_KEY_BYTES } from "../items.ts";
import { ONLY_CLASS } from "../stats.ts";
import { readUint32 } from "./arguments.ts";
import { BAD_FORMAT, clientError, ReplyError, unknownCommand } from "./errors.ts";
import type { Request } from "./request.ts";
import type { Exchange } from "./exchange.ts";

const KEYS_PER_PIECE = 128;
const MAX_CLASS = 63;

/** A key's line, or "" if it is left out. `name` has one character for each byte. */
type Describe = (name: string, key: Key) => string;

export class KeyListing {
  #cursor = 0;

  constructor(private readonly describe: Describe, private linesLeft: number) {}

  /** Returns whether the reply is whole. A key that exists throughout is listed exactly once. */
  answerPiece(caller: PlainCaller, store: Store, output: Output): boolean {
    caller.lockShard(Access.ListKeys, shardOfCursor(store, this.#cursor)!.number);
    this.#cursor = scanKeys(store, 0, this.#cursor, KEYS_PER_PIECE, (key) => {
      if (this.linesLeft === 0 || key.type !== ValueType.String) return;
      const line = key.name.length > MAX_KEY_BYTES ? "" : this.describe(key.name.toLatin1(), key);
      if (line !== "") this.linesLeft--;
      output.latin1(line);
    });
    if (this.#cursor !== 0 && this.linesLeft > 0) return false;
    output.latin1("END\r\n");
    return true;
  }
}

/** `lru_crawler metadump all|hash|CLASS,…` */
export function crawler(session: Exchange, { words }: Request): Step {
  if (words[0].toLatin1() !== "metadump") throw unknownCommand();
  const classes = words[1].toLatin1().replace(/^(all|hash)$/, `${ONLY_CLASS}`).split(",");
  if (!classes.every((id) => /^\d+$/.test(id) && Number(id) >= 1 && Number(id) <= MAX_CLASS)) {
    throw new ReplyError("BADCLASS invalid class id");
  }
  session.listing = new KeyListing(
    metadataLine,
    classes.map(Number).includes(ONLY_CLASS) ? Infinity : 0,
  );
  return Step.Continue;
}

/** `stats cachedump CLASS LIMIT`, where a limit of 0 is none. */
export function cachedump(session: Exchange, { words, count }: Request): Step {
  if (count < 3) throw clientError("bad command line");
  const [id, limit] = [words[1], words[2]].map((word) => readUint32(word, BAD_FORMAT));
  if (id > MAX_CLASS) throw clientError("Illegal slab id");
  session.listing = new KeyListing(itemLine, id === ONLY_CLASS ? limit || Infinity : 0);
  return Step.Continue;
}

/** As in memcached, the name is percent-encoded, and the line has no carriage return. */
function metadataLine(name: string, key: Key): string {
  const encoded = name.replace(
    /[^\w.~-]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`,
  );
  return `key=${encoded} exp=${
    expirySeconds(key) || -1
  } la=${key.usedAtSeconds} cas=${key.version} ` +
    `fetch=${
      key.marks & Mark.Fetched ? "yes" : "no"
    } cls=${ONLY_CLASS} size=${key.accountedBytes}\n`;
}

/** This form has no escapes, so it leaves out a name that would break the line. */
function itemLine(name: string, key: Key): string {
  if (!/^[!-\xff]+$/.test(name)) return "";
  return `ITEM ${name} [${key.valueBytes} b; ${expirySeconds(key)} s]\r\n`;
}

/** In Unix time, or 0 for never. */
function expirySeconds({ deadline }: Key): number {
  return deadline === NEVER ? 0 : Math.ceil(deadline / 1000);
}
