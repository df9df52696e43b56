/** Entries that are added once however often they are sent: XADD's IDMP, XCFGSET and XIDMPRECORD. */

import { EMPTY, type Slice } from "../../../memory/bytes.ts";
import { EntryCursor, Receipts, type Rider, StreamId } from "../../../store/types/stream/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, NO_SUCH_KEY, SYNTAX_ERROR } from "../../errors.ts";
import { digestOfPairs } from "../../values/digest.ts";
import { argumentsFrom } from "../shared/collection.ts";
import { editor } from "./groups/manage.ts";
import { parseId } from "./ids.ts";
import { syntaxError } from "./trim.ts";

const SETTINGS = [
  { option: "IDMP-DURATION", term: "keptSeconds", max: 86_400, unit: "seconds" },
  { option: "IDMP-MAXSIZE", term: "maxCount", max: 10_000, unit: "entries" },
] as const;
/** Each XADD frees up to this many receipts that have lapsed, and adds at most one. */
const SWEPT_PER_ADD = 16;

const { stream } = editor;
const receipts = new Receipts(stream);
const { producer, receipt } = receipts;
const cursor = new EntryCursor();

/** The name that a producer gives an entry. */
export class Label {
  /** `name` is empty for IDMPAUTO, until `nameAfter`. */
  constructor(private readonly producerName: Slice, private name: Slice) {}

  /** Reads the IDMP or IDMPAUTO option at an argument. Returns null if it is neither. */
  static at(call: CommandCall, at: number, isRepeated: boolean): Label | null {
    const isGiven = call.is(at, "idmp") && at + 2 < call.count;
    if (!isGiven && !(call.is(at, "idmpauto") && at + 1 < call.count)) return null;
    if (isRepeated) throw syntaxError("IDMP/IDMPAUTO specified multiple times");
    const label = new Label(call.args[at + 1], isGiven ? call.args[at + 2] : EMPTY);
    if (label.producerName.length === 0) {
      throw syntaxError(`${isGiven ? "IDMP" : "IDMPAUTO"} requires a non-empty producer ID`);
    }
    if (isGiven && label.name.length === 0) {
      throw syntaxError("IDMP requires a non-empty idempotent ID");
    }
    return label;
  }

  /** How many arguments its option has. */
  get width(): number {
    return this.name.length === 0 ? 2 : 3;
  }

  /** Names the entry after its fields, if it has no name. */
  nameAfter(call: CommandCall, fieldsAt: number): void {
    if (this.name.length === 0) this.name = digestOfPairs(argumentsFrom(call, fieldsAt));
  }

  /** The id of the entry that was added under it, unless that was too long ago. */
  earlierId(nowMs: number): StreamId | null {
    const isKept = receipts.find(this.producerName, this.name) && !hasLapsed(nowMs);
    return isKept ? receipt.id.clone() : null;
  }

  /** The write of its receipt, which displaces the producer's oldest if there are too many. */
  receiptFor(id: StreamId): Rider {
    const { producerName, name } = this;
    return {
      bytes: receipts.bytesToPut(producerName, name),
      write() {
        const { terms } = receipts;
        receipts.setTerms({ ...terms, added: terms.added + 1 });
        const isFull = !receipts.find(producerName, name) && producer.find(producerName) &&
          producer.receipts.size >= terms.maxCount;
        if (isFull && receipts.oldestOfProducer()) receipts.remove();
        receipts.put(producerName, name, id);
      },
    };
  }
}

export function countRepeat(): void {
  if (!receipts.open()) return;
  const { terms } = receipts;
  stream.beginChange();
  receipts.setTerms({ ...terms, repeats: terms.repeats + 1 });
  stream.endChange();
}

export function sweepReceipts(nowMs: number): void {
  for (let left = SWEPT_PER_ADD; left > 0 && receipts.oldest() && hasLapsed(nowMs); left--) {
    stream.beginChange();
    receipts.oldest();
    receipts.remove();
    stream.endChange();
  }
}

/** XINFO's fields. Receipts that have lapsed are not counted. */
export function describeReceipts(nowMs: number): Record<string, number> {
  const { terms } = receipts;
  let { producerCount, count } = receipts;
  const lapsed = new Map<number, number>();
  for (let isOn = receipts.oldest(); isOn && hasLapsed(nowMs); isOn = receipts.nextOldest()) {
    const lapsedCount = (lapsed.get(producer.handle) ?? 0) + 1;
    lapsed.set(producer.handle, lapsedCount);
    count--;
    if (lapsedCount === producer.receipts.size) producerCount--;
  }
  return {
    "idmp-duration": terms.keptSeconds,
    "idmp-maxsize": terms.maxCount,
    "pids-tracked": producerCount,
    "iids-tracked": count,
    "iids-added": terms.added,
    "iids-duplicates": terms.repeats,
  };
}

/** A change of either setting drops every receipt. */
export function xcfgset(call: CommandCall): void {
  if (!stream.open(call.key).exists) throw new CommandError(NO_SUCH_KEY);
  const asked: { keptSeconds?: number; maxCount?: number } = {};
  for (let at = 2; at < call.count; at += 2) {
    const setting = SETTINGS.find(({ option }) => call.is(at, option.toLowerCase()));
    if (setting === undefined || at + 1 === call.count) throw new CommandError(SYNTAX_ERROR);
    const { option, term, max, unit } = setting;
    if (term in asked) throw new CommandError(`ERR ${option} specified multiple times`);
    const value = asked[term] = call.integer(at + 1);
    if (value < 1 || value > max) {
      throw new CommandError(`ERR ${option} must be between 1 and ${max} ${unit}`);
    }
  }
  if (call.count === 2) throw new CommandError("ERR At least one parameter must be specified");
  const old = receipts.terms;
  const terms = { ...old, ...asked };
  if (SETTINGS.some(({ term }) => terms[term] !== old[term])) {
    stream.beginChange(0, receipts.bytesToSet);
    receipts.setTerms(terms);
    while (receipts.oldest()) receipts.remove();
    stream.endChange();
  }
  call.reply.ok();
}

export function xidmprecord(call: CommandCall): void {
  const { key, args, reply, store } = call;
  const id = parseId(args[4], new StreamId());
  if (args[2].length === 0) throw new CommandError("ERR producer ID must be non-empty");
  if (args[3].length === 0) throw new CommandError("ERR idempotent ID must be non-empty");
  if (!stream.open(key).exists) throw new CommandError(NO_SUCH_KEY);
  if (!cursor.find(stream, id)) throw new CommandError("ERR No such message in stream");
  const label = new Label(args[2], args[3]);
  const earlierId = label.earlierId(store.now);
  if (earlierId === null) {
    const { bytes, write } = label.receiptFor(id);
    stream.beginChange(0, bytes);
    write();
    stream.endChange();
  } else if (earlierId.compare(id) !== 0) {
    throw new CommandError("ERR IID already exists for this producer with a different stream ID");
  }
  reply.ok();
}

/** Of the receipt that the view is on. */
function hasLapsed(nowMs: number): boolean {
  return receipt.id.ms <= nowMs - receipts.terms.keptSeconds * 1000;
}
