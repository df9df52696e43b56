import * as fc from "fast-check";
import { Slice } from "../../lib/memory/bytes.ts";
import { Ring } from "../../lib/memory/ring.ts";
import { MailKind } from "../../lib/messaging/mail.ts";
import { PostOffice, reserveMailboxes } from "../../lib/messaging/post_office.ts";
import { MAX_TRACKED_BYTES } from "../../lib/messaging/tracking.ts";
import { WAITER_TABLE_BYTES, WaiterTable } from "../../lib/messaging/blocking/waiter_table.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness, encode } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";

test("a ring gives back what it took, in order, and refuses only when it is over half full", () => {
  const step = fc.option(fc.string({ maxLength: 50, size: "max" }), { freq: 4 });
  fc.assert(
    fc.property(fc.array(step, { maxLength: 100, size: "max" }), (steps) => {
      const ring = new Ring(Ring.reserve(256));
      const model = [];
      for (const [label, text] of [...steps, null].entries()) {
        if (text === null) {
          const drained = [];
          ring.drain((label, bytes) => drained.push([label, bytes.toString()]));
          assert.deepEqual(drained, model.splice(0));
        } else if (ring.push(label, Slice.of(text))) model.push([label, text]);
        else assert.ok(model.length > 1);
      }
    }),
    { seed: 1 },
  );
});

test("mail waits for its unit, and a full mailbox holds back the sender and loses nothing", async () => {
  const mailboxes = reserveMailboxes(2);
  const received = [];
  let isInUnit = true;
  const [sender, receiver] = [0, 1].map((thread) =>
    new PostOffice({
      mailboxes,
      thread,
      isInUnit: () => isInUnit,
      deliver: (mail) => received.push([mail.number, mail.body.length]),
    })
  );
  const sizes = [10, 3_000_000, 0, 700_000, 700_000, 10];
  sizes.forEach((size, number) =>
    sender.send(1, MailKind.Publish, 0, number, undefined, Slice.of(new Uint8Array(size)))
  );
  receiver.receive();
  assert.deepEqual(received, []);
  isInUnit = false;
  sender.release();
  const gone = sender.backlogGone();
  assert.ok(gone instanceof Promise);
  await until(() => (receiver.receive(), received.length === sizes.length));
  await gone;
  assert.deepEqual(received, [...sizes.entries()]);
});

test("the waiter table gives each key's waiters in the order they came, and one of each line", () => {
  // The first two fall on one queue, as do all the lines.
  const HASHES = [5, 5 + 2 ** 16, 77];
  const hashes = fc.array(fc.constantFrom(...HASHES), { minLength: 1, maxLength: 3 });
  const step = fc.oneof(fc.record({ hashes, group: fc.constantFrom(null, "g", "h") }), fc.nat());
  const table = new WaiterTable(WaiterTable.reserve());
  const keyOf = (hash) => ({ hash, database: 0 });
  const add = (id, hashes, request, line) =>
    table.add(
      { thread: 0, id },
      { keys: hashes.map(keyOf), keyCount: hashes.length, type: 1, needsKeys: line !== null },
      request,
      line && { bytes: Slice.of(line), hash: 5 },
    );
  fc.assert(
    fc.property(fc.array(step, { maxLength: 60, size: "max" }), (steps) => {
      const model = [];
      for (const [id, step] of steps.entries()) {
        if (typeof step === "object") {
          const { hashes, group } = step;
          const line = group && `${group} ${hashes}`;
          model.push({ id, hashes, line, ...add(id, hashes, Slice.of("x".repeat(id * 7)), line) });
        } else if (model.length > 0) table.remove(model.splice(step % model.length, 1)[0]);
        const firsts = model.filter(({ line }, at) =>
          line === null || model.findIndex((other) => other.line === line) === at
        );
        for (const hash of HASHES) {
          const ids = [];
          for (let waiter = null; (waiter = table.next(keyOf(hash), 1, waiter));) {
            ids.push(table.clientOf(waiter).id);
          }
          assert.deepEqual(
            ids,
            firsts.filter(({ hashes }) => hashes.includes(hash)).map(({ id }) => id),
          );
        }
      }
      assert.deepEqual(
        table.all([0, 1]).map((waiter) => table.requestOf(waiter).length),
        model.map(({ id }) => id * 7),
      );
      assert.deepEqual(
        table.needingKeys([0]).map((waiter) => table.clientOf(waiter).id),
        model.filter(({ line }) => line !== null).map(({ id }) => id),
      );
      for (const waiter of model) table.remove(waiter);
    }),
    { seed: 1 },
  );
  assert.equal(add(1, [5], Slice.of(new Uint8Array(WAITER_TABLE_BYTES)), null), null);
});

test("a full tracking table invalidates the keys that it forgets", () => {
  const client = createRespHarness().connect();
  client.call("HELLO", 3);
  client.call("CLIENT", "TRACKING", "ON");
  const name = (number) => `${number}:`.padEnd(60_000, "k");
  const count = Math.ceil(MAX_TRACKED_BYTES / 60_000) + 2;
  let replies = "";
  for (let number = 0; number < count; number++) {
    replies += client.send(encode(["GET", name(number)]));
  }
  const forgotten = [...replies.matchAll(/invalidate\r\n\*1\r\n\$60000\r\n(\d+):/g)].map((
    [, number],
  ) => +number);
  assert.ok(forgotten.length >= 2 && forgotten.length < 10);
  assert.deepEqual(forgotten, [...forgotten.keys()]);
});
