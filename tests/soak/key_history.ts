/**
 * What one client knows of a key that it alone writes. A cache may lose any key, so "missing" is
 * always a possible reading; anything else must be a state that the key can be in.
 */

import { assert } from "../support/assert.ts";

/** The server reads its clock once per batch, which may be a little before a request was sent. */
const CLOCK_SLACK_MS = 1000;

export class KeyHistory {
  /** `{ value, expiresBy }`: more than one after a write that may or may not have happened. */
  #states = [];

  constructor(key) {
    this.key = key;
  }

  /**
   * Runs `send`, which makes the key hold `change(value)`, where null is missing. `ttlMs` sets a
   * TTL; without it the TTL is kept. If `send` fails, the key may be as before or as after.
   */
  async write(change, ttlMs, send) {
    const before = this.#states;
    const after = [...before, { value: null, expiresBy: Infinity }]
      .map(({ value, expiresBy }) => ({ value: change(value), expiresBy }))
      .filter(({ value }) => value !== null);
    if (ttlMs !== undefined) after.forEach((state) => state.expiresBy = Infinity);
    this.#states = [...before, ...after];
    await send();
    if (ttlMs !== undefined) after.forEach((state) => state.expiresBy = Date.now() + ttlMs);
    this.#states = after;
  }

  /** Checks what `read` returns, which from then on is the only state. Returns whether it hit. */
  async check(read) {
    const askedAt = Date.now();
    const value = await read();
    const text = JSON.stringify(value);
    const matching = this.#states.filter((state) => JSON.stringify(state.value) === text);
    const expiresBy = Math.max(...matching.map((state) => state.expiresBy));
    if (value !== null && askedAt > expiresBy + CLOCK_SLACK_MS) {
      assert.fail(`${this.key} ${this.#diagnose(matching)}: ${text.slice(0, 300)}`);
    }
    this.#states = value === null ? [] : [{ value, expiresBy }];
    return value !== null;
  }

  #diagnose(matching) {
    if (matching.length > 0) return "outlived its TTL";
    if (this.#states.length === 0) return "came back after it was gone";
    return `should be ${JSON.stringify(this.#states[0].value).slice(0, 300)}, but is`;
  }
}
