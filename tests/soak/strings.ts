/** Setting, getting and deleting a string in each protocol. A miss is null; any surprise throws. */

import { Buffer } from "node:buffer";
import * as frames from "../binary/frames.ts";
import { assert } from "../support/assert.ts";
import { RespClient } from "../support/resp.ts";

/** Reads what the two text protocols answer to `get`: the length is the line's last word. */
async function getText(wire, key) {
  await wire.send(`get ${key}\r\n`);
  const line = await wire.readLine();
  if (line === "END") return null;
  assert.ok(line.startsWith(`VALUE ${key} `), line);
  const value = await wire.read(Number(line.split(" ").at(-1)));
  assert.equal(await wire.readThrough("END\r\n"), "\r\nEND\r\n");
  return value;
}

async function expectLine(wire, request, expected) {
  await wire.send(request);
  assert.match(await wire.readLine(), expected);
}

const textProtocol = (flags) => ({
  get: getText,
  set: (wire, key, value, ttl) =>
    expectLine(wire, `set ${key} ${flags}${ttl} ${value.length}\r\n${value}\r\n`, /^STORED$/),
  remove: (wire, key) => expectLine(wire, `delete ${key}\r\n`, /^(DELETED|NOT_FOUND)$/),
});

/** Sends a frame and returns the whole frame that answers it. */
async function exchange(wire, request) {
  await wire.send(request);
  const head = await wire.read(4);
  const length = Buffer.from(head, "latin1").readUInt32LE();
  const payload = await wire.read(length);
  if (payload.length < length) throw new Error("Closed in the middle of a frame");
  return head + payload;
}

/** By the listener that speaks it. A `ttl` is in seconds, and 0 is none. */
export const PROTOCOLS = {
  "addr": textProtocol(""),
  "memcached-addr": textProtocol("0 "),
  "resp-addr": {
    get: (wire, key) => new RespClient(wire).call("GET", key),
    async set(wire, key, value, ttl) {
      const reply = await new RespClient(wire).call("SET", key, value, ...ttl ? ["EX", ttl] : []);
      assert.equal(reply, "OK");
    },
    async remove(wire, key) {
      assert.match(`${await new RespClient(wire).call("DEL", key)}`, /^[01]$/);
    },
  },
  "binary-addr": {
    async get(wire, key) {
      const reply = await exchange(wire, frames.get(key));
      if (reply === frames.FAILURE) return null;
      const value = reply.slice(frames.hit("").length);
      assert.equal(reply, frames.hit(value));
      return value;
    },
    async set(wire, key, value, ttl) {
      assert.equal(await exchange(wire, frames.set(key, value, ttl)), frames.SUCCESS);
    },
    async remove(wire, key) {
      assert.ok([frames.SUCCESS, frames.FAILURE].includes(await exchange(wire, frames.del(key))));
    },
  },
};
