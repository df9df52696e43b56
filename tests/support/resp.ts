/** A bare RESP client for tests. Its strings are Latin-1: one character for each byte. */

import { resp } from "../../lib/protocols/resp/mod.ts";
import { createHarness } from "./session.ts";
import { Wire } from "./wire.ts";

const SIZED = "$=!";
const AGGREGATES = "*~%>";

export function encode(args) {
  return `*${args.length}\r\n${args.map((arg) => `$${`${arg}`.length}\r\n${arg}\r\n`).join("")}`;
}

/**
 * Reads one reply as `{ type, value }`, or returns null when it is not all there. `type` is its first
 * byte. `value` is text, null, or an array of replies, in which a map's names and values alternate.
 */
export function decode(text, cursor = { at: 0 }) {
  const lineEnd = text.indexOf("\r\n", cursor.at);
  if (lineEnd < 0) return null;
  const [type, line] = [text[cursor.at], text.slice(cursor.at + 1, lineEnd)];
  cursor.at = lineEnd + 2;
  if (type === "_" || (line === "-1" && "$*".includes(type))) return { type, value: null };
  if (SIZED.includes(type)) {
    const value = text.slice(cursor.at, cursor.at + Number(line));
    cursor.at += Number(line) + 2;
    return cursor.at <= text.length ? { type, value } : null;
  }
  if (!AGGREGATES.includes(type)) return { type, value: line };
  const value = [];
  while (value.length < Number(line) * (type === "%" ? 2 : 1)) {
    const element = decode(text, cursor);
    if (element === null) return null;
    value.push(element);
  }
  return { type, value };
}

/** A reply as plain values: integers are numbers, or BigInts beyond 2^53, and errors start with "-". */
export function plain({ type, value }) {
  if (Array.isArray(value)) return value.map(plain);
  if (type === ":") return Number.isSafeInteger(Number(value)) ? Number(value) : BigInt(value);
  return type === "-" ? `-${value}` : value;
}

/** `using client = await RespClient.connect(port)` */
export class RespClient {
  static async connect(port, options) {
    return new RespClient(await Wire.connect(port, options));
  }

  constructor(wire) {
    this.wire = wire;
  }

  /** Sends one command and returns its `plain` reply. */
  async call(...args) {
    return plain((await this.pipeline([args]))[0]);
  }

  /** Sends the commands at once and returns their replies, as `decode` gives them. */
  async pipeline(commands) {
    const sent = this.wire.send(commands.map(encode).join(""));
    return (await Promise.all([this.#readMany(commands.length), sent]))[0];
  }

  /** Sends a command without waiting for its reply. */
  send(...args) {
    return this.wire.send(encode(args));
  }

  /** The next reply or push, as `plain` gives it. */
  async next() {
    return plain(await this.read());
  }

  /** All that it has been sent unasked so far, which comes before the answer to a PING. */
  async pushes() {
    await this.send("PING", "barrier");
    const pushes = [];
    for (let reply; ![reply = await this.next()].flat().includes("barrier");) pushes.push(reply);
    return pushes;
  }

  async read() {
    const head = await this.wire.readThrough("\r\n");
    const [type, count] = [head[0], Number(head.slice(1))];
    if (SIZED.includes(type) && count >= 0) return decode(head + await this.wire.read(count + 2));
    if (!AGGREGATES.includes(type) || count < 0) return decode(head);
    return { type, value: await this.#readMany(type === "%" ? count * 2 : count) };
  }

  [Symbol.dispose]() {
    this.wire.close();
  }

  async #readMany(count) {
    const replies = [];
    while (replies.length < count) replies.push(await this.read());
    return replies;
  }
}

/**
 * The socketless harness, speaking RESP: `call("GET", "a")` returns a `plain` reply at once.
 * `connect()` gives another client, with `call` and `send`.
 */
export function createRespHarness(options = {}) {
  const harness = createHarness(resp, options);
  const connect = (remote) => {
    const client = harness.connect(remote);
    return Object.assign(client, { call: (...args) => plain(decode(client.send(encode(args)))) });
  };
  return { ...harness, connect, call: connect().call };
}
