/** memcached's binary protocol for tests, as Latin-1 text: one character for each byte. */

import { Buffer } from "node:buffer";
import { KEYS, VALUES } from "./requests.ts";

export const Op = {
  ...{ Get: 0x00, GetQ: 0x09, GetK: 0x0c, GetKQ: 0x0d, Touch: 0x1c },
  ...{ Gat: 0x1d, GatQ: 0x1e, GatK: 0x23, GatKQ: 0x24, Delete: 0x04, DeleteQ: 0x14 },
  ...{ Set: 0x01, SetQ: 0x11, Add: 0x02, AddQ: 0x12, Replace: 0x03, ReplaceQ: 0x13 },
  ...{ Append: 0x0e, AppendQ: 0x19, Prepend: 0x0f, PrependQ: 0x1a },
  ...{ Increment: 0x05, IncrementQ: 0x15, Decrement: 0x06, DecrementQ: 0x16 },
  ...{ Flush: 0x08, FlushQ: 0x18, Quit: 0x07, QuitQ: 0x17, Noop: 0x0a, Version: 0x0b, Stat: 0x10 },
  ...{ SaslList: 0x20, SaslAuth: 0x21, SaslStep: 0x22 },
};

/** A big-endian number of this many bytes. */
export const uint = (bytes, value) =>
  Buffer.from(BigInt(value).toString(16).padStart(bytes * 2, "0"), "hex").toString("latin1");

/** The extras of a set, and of an increment. */
export const storing = (flags = 0, exptime = 0) => uint(4, flags) + uint(4, exptime);
export const counting = (delta, initial = 0, exptime = 0) =>
  uint(8, delta) + uint(8, initial) + uint(4, exptime);

export function packet(
  opcode,
  { extras = "", key = "", value = "", version = 0, opaque = 0 } = {},
) {
  const body = extras + key + value;
  return `\x80${uint(1, opcode)}${uint(2, key.length)}${uint(1, extras.length)}\0\0\0` +
    `${uint(4, body.length)}${uint(4, opaque)}${uint(8, version)}${body}`;
}

/** Whole replies, one after another. */
export function decodeAll(text) {
  const bytes = Buffer.from(text, "latin1");
  const replies = [];
  for (let at = 0; at < text.length;) {
    if (bytes[at] !== 0x81 || bytes[at + 5] !== 0) throw new Error(`No reply at byte ${at}`);
    const keyAt = at + 24 + bytes[at + 4];
    const valueAt = keyAt + bytes.readUInt16BE(at + 2);
    const end = at + 24 + bytes.readUInt32BE(at + 8);
    replies.push({
      opcode: bytes[at + 1],
      status: bytes.readUInt16BE(at + 6),
      opaque: bytes.readUInt32BE(at + 12),
      version: Number(bytes.readBigUInt64BE(at + 16)),
      extras: text.slice(at + 24, keyAt),
      key: text.slice(keyAt, valueAt),
      value: text.slice(valueAt, end),
    });
    at = end;
  }
  return replies;
}

/**
 * Seeded random requests, with one of `largeValues` now and then. Each call of the result gives
 * `{ opcode, key, encode }`, and `encode` takes the CAS version that the key is thought to have.
 */
export function randomPackets(random, largeValues) {
  const pick = (choices) => choices[random(choices.length)];
  const later = Math.floor(Date.now() / 1000) + 9000;
  const exptime = () => pick([0, 0, 1000, 5000, 2592000, later, 2592001]);
  const number = () => pick([0, 1, 8, 100, 2 ** 32, 2n ** 53n + 1n]);
  // Counters stay below 2^63, above which memcached cannot always read them back.
  const values = VALUES.filter((text) => text.length < 19);
  const value = () => pick(random(60) === 0 ? largeValues : values);
  const bodies = [
    [/^(Get|Delete)/, () => ({})],
    [/^(Gat|Touch)/, () => ({ extras: uint(4, exptime()) })],
    [
      /^(Set|Add|Replace)/,
      () => ({ extras: storing(pick([0, 1, 2 ** 32 - 1]), exptime()), value: value() }),
    ],
    [/pend/, () => ({ value: value() })],
    [/crement/, () => ({ extras: counting(number(), number(), pick([exptime(), 2 ** 32 - 1])) })],
  ];
  const keyed = Object.keys(Op).flatMap((name) =>
    bodies.filter(([names]) => names.test(name)).map(([, body]) => [Op[name], body])
  );
  const others = [
    ...[Op.Flush, Op.FlushQ, Op.Noop, Op.Version, Op.SaslList].map((opcode) => packet(opcode)),
    packet(Op.Flush, { extras: uint(4, 0) }),
    packet(Op.Stat, { key: "nonsense" }),
    packet(Op.SaslAuth, { key: "PLAIN", value: "\0user\0password" }),
    packet(0x7f, { value: "skipped" }),
    packet(Op.GetK, { key: " \r\n\0".padEnd(250, "k") }),
  ];
  return () => {
    const key = pick(KEYS);
    if (random(25) === 0) {
      const text = pick(others);
      return { key, encode: () => text };
    }
    const [opcode, body] = pick(keyed);
    const fields = { key, opaque: random(2 ** 32), ...body() };
    const choice = random(8);
    const encode = (known) =>
      packet(opcode, { ...fields, version: [known, known, 2n ** 64n - 1n][choice] ?? 0 });
    return { opcode, key, encode };
  };
}
