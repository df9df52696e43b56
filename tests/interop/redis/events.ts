/** Compares the keyspace events that MiniKV and Redis raise for the same commands. */

import { assert } from "../../support/assert.ts";
import { RespClient } from "../../support/resp.ts";

export class EventComparison {
  static async open(ports) {
    const subscribers = await Promise.all(ports.map((port) => RespClient.connect(port)));
    for (const subscriber of subscribers) await subscriber.call("PSUBSCRIBE", "__keyspace@*");
    return new EventComparison(subscribers);
  }

  constructor(subscribers) {
    this.subscribers = subscribers;
  }

  /** Those since the last call. `history` has the commands, to explain a difference. */
  async compare(history) {
    const [ours, theirs] = await Promise.all(this.subscribers.map(takeEvents));
    const at = [...theirs, ""].findIndex((event, index) => event !== (ours[index] ?? ""));
    if (at < 0) return;
    const around = (events) => events.slice(Math.max(at - 3, 0), at + 4).join(", ");
    const keys = [ours[at], theirs[at]].map((event) => event?.split(/__:| /)[1]);
    const related = history.slice(-60).filter((args) => args.some((arg) => keys.includes(arg)));
    assert.fail([
      "The events of these differ:",
      ...related.map((args) => `  ${JSON.stringify(args).slice(0, 150)}`),
      `MiniKV: ${around(ours)}`,
      `Redis:  ${around(theirs)}`,
    ].join("\n"));
  }

  [Symbol.dispose]() {
    for (const subscriber of this.subscribers) subscriber[Symbol.dispose]();
  }
}

/**
 * Each server finds an expired key in its own time, so those events are left out. A move between keys
 * raises `new` at another point than in Redis, so those are compared apart from the rest.
 */
async function takeEvents(subscriber) {
  const events = (await subscriber.pushes())
    .filter(([, , , event]) => event !== "expired")
    .map(([, , channel, event]) => `${channel} ${event}`);
  const isNew = (event) => event.endsWith(" new");
  return [...events.filter((event) => !isNew(event)), ...events.filter(isNew)];
}
