/** Reads data back through commands. `call` is a client's or a harness's, so Redis is read alike. */

import { Loader } from "../../lib/rdb/mod.ts";
import { assert } from "../support/assert.ts";
import { toBytes } from "./builder.ts";

const pairs = (flat) => flat.flatMap((name, index) => index % 2 ? [] : [[name, flat[index + 1]]]);

const fieldsOf = (flat, wanted) =>
  Object.fromEntries(pairs(flat).filter(([name]) => wanted.test(name)));

/** What XINFO STREAM FULL says that a snapshot keeps, and that does not follow from the rest. */
const STREAM_FIELDS = /^(length|last-generated-id|max-deleted-entry-id|entries(-added)?|groups)$/;
const RECEIPT_FIELDS = /^(idmp-duration|idmp-maxsize|pids-tracked|iids-tracked)$/;
const GROUP_FIELDS = /^(name|last-delivered-id|entries-read|pending|consumers)$/;
const CONSUMER_FIELDS = /^(name|seen-time|pending)$/;

const READERS = {
  none: () => null,
  string: (call, key) => call("GET", key),
  list: (call, key) => call("LRANGE", key, 0, -1),
  set: async (call, key) => (await call("SMEMBERS", key)).sort(),
  // A field that has a deadline has it as a third item. An older Redis does not know the command.
  hash: async (call, key) => {
    const fields = pairs(await call("HGETALL", key)).sort(([one], [other]) => one < other ? -1 : 1);
    const names = fields.map(([name]) => name);
    const deadlines = await call("HPEXPIRETIME", key, "FIELDS", names.length, ...names);
    if (!Array.isArray(deadlines)) return fields;
    return fields.map((pair, at) => deadlines[at] === -1 ? pair : [...pair, deadlines[at]]);
  },
  zset: async (call, key) =>
    // Versions of Redis spell a score differently, and MiniKV stores -0 as 0.
    (await call("ZRANGE", key, 0, -1, "WITHSCORES")).map((text, index) =>
      index % 2 && !text.endsWith("inf") ? String(Number(text)) : text
    ),
  stream: async (call, key) => {
    const info = await call("XINFO", "STREAM", key, "FULL", "COUNT", 0);
    const stream = fieldsOf(info, STREAM_FIELDS);
    stream.groups = stream.groups.map((flat) => {
      const group = fieldsOf(flat, GROUP_FIELDS);
      group.consumers = group.consumers.map((flat) => fieldsOf(flat, CONSUMER_FIELDS));
      return group;
    });
    const receipts = Object.values(fieldsOf(info, RECEIPT_FIELDS));
    const usesReceipts = receipts.length > 0 && receipts.join() !== "100,100,0,0";
    return usesReceipts ? { ...stream, receipts } : stream;
  },
};

export async function readValue(call, key) {
  return await READERS[await call("TYPE", key)](call, key);
}

/** Every key of every database, as `{ "0/name": { value, deadline } }`. */
export async function readKeyspace(call) {
  const keyspace = {};
  for (let database = 15; database >= 0; database--) {
    assert.equal(await call("SELECT", database), "OK");
    for (const key of await call("KEYS", "*")) {
      const deadline = await call("PEXPIRETIME", key);
      keyspace[`${database}/${key}`] = {
        value: await readValue(call, key),
        // Deadlines are doubles here, which are exact for the next 280,000 years.
        deadline: typeof deadline === "bigint" ? "far" : deadline,
      };
    }
  }
  return keyspace;
}

export const callOf = (client) => (...args) => client.call(...args);

/** Feeds a snapshot to a loader in pieces. Returns whether it ended. */
export function load(store, text, pieceBytes = text.length, options = {}) {
  const loader = new Loader(store, options);
  const bytes = toBytes(text);
  for (let at = 0; at < bytes.length; at += pieceBytes) {
    if (loader.push(bytes.subarray(at, at + pieceBytes)) !== null) return true;
  }
  return false;
}

/** `using file = temporaryFile(text)`, alone in a folder of its own. */
export function temporaryFile(text = "", name = "dump.rdb") {
  const folder = Deno.makeTempDirSync();
  const path = `${folder}/${name}`;
  Deno.writeFileSync(path, toBytes(text));
  return { folder, path, [Symbol.dispose]: () => Deno.removeSync(folder, { recursive: true }) };
}
