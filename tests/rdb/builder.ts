/** Assembles RDB by hand, as Latin-1 text, sharing no code with lib/rdb. */

import { Buffer } from "node:buffer";

export const byte = (...values) => String.fromCharCode(...values);
export const toBytes = (text) => new Uint8Array(Buffer.from(text, "latin1"));

export function little(value, width) {
  let text = "";
  for (let rest = BigInt(value); text.length < width; rest >>= 8n) {
    text += byte(Number(rest & 255n));
  }
  return text;
}

export const big = (value, width) => [...little(value, width)].reverse().join("");
export const double = (value) => byte(...new Uint8Array(Float64Array.of(value).buffer));

export function length(value) {
  if (value < 64) return big(value, 1);
  if (value < 16384) return big(0x4000 + Number(value), 2);
  return value < 2 ** 32 ? `\x80${big(value, 4)}` : `\x81${big(value, 8)}`;
}

export const string = (text) => length(text.length) + text;
/** A count, then the items. */
export const counted = (...items) => length(items.length) + items.join("");

const fits = (value, bits) => BigInt.asIntN(bits, BigInt(value)) === BigInt(value);

function tagged(value, tags) {
  const [tag, width] = tags.find(([, width]) => fits(value, 8 * width));
  return byte(tag) + little(value, width);
}

function listpackElement(item) {
  if (typeof item === "string") {
    if (item.length < 64) return byte(0x80 + item.length) + item;
    return (item.length < 4096 ? big(0xe000 + item.length, 2) : `\xf0${little(item.length, 4)}`) +
      item;
  }
  if (item >= 0 && item < 128) return big(item, 1);
  if (fits(item, 13)) return big(0xc000 + (Number(item) & 0x1fff), 2);
  return tagged(item, [[0xf1, 2], [0xf2, 3], [0xf3, 4], [0xf4, 8]]);
}

/** Items are strings or integers, and under 16,000 bytes. */
export function listpack(...items) {
  const body = items.map(listpackElement).map((text) =>
    text + (text.length < 128 ? byte(text.length) : byte(text.length >> 7, text.length & 127 | 128))
  ).join("");
  return string(`${little(body.length + 7, 4)}${little(items.length, 2)}${body}\xff`);
}

function ziplistElement(item) {
  if (typeof item === "string") return string(item);
  if (item >= 0 && item <= 12) return byte(0xf1 + item);
  return tagged(item, [[0xfe, 1], [0xc0, 2], [0xf0, 3], [0xd0, 4], [0xe0, 8]]);
}

export function ziplist(...items) {
  let [body, last] = ["", ""];
  for (const item of items) {
    const before = last.length < 254 ? byte(last.length) : `\xfe${little(last.length, 4)}`;
    body += last = before + ziplistElement(item);
  }
  const header = little(body.length + 11, 4) + little(10 + body.length - last.length, 4);
  return string(`${header}${little(items.length, 2)}${body}\xff`);
}

export function intset(width, ...items) {
  const body = items.map((item) => little(item, width)).join("");
  return string(little(width, 4) + little(items.length, 4) + body);
}

/** Each value is followed by two spare bytes. */
export function zipmap(...pairs) {
  const size = ({ length }) => length < 254 ? byte(length) : `\xfe${little(length, 4)}`;
  const body = pairs.map(([field, value]) => `${size(field)}${field}${size(value)}\x02${value}..`);
  return string(`${byte(pairs.length)}${body.join("")}\xff`);
}

const CRC_TABLE = Array.from({ length: 256 }, (_, index) => {
  let crc = BigInt(index);
  for (let bit = 0; bit < 8; bit++) crc = crc >> 1n ^ (crc & 1n) * 0x95ac9329ac4bc9b5n;
  return crc;
});

function withChecksum(text) {
  let crc = 0n;
  for (const value of toBytes(text)) crc = crc >> 8n ^ CRC_TABLE[Number(crc & 255n) ^ value];
  return text + little(crc, 8);
}

/** What RESTORE takes. */
export const payload = (encoding, value, version = 10) =>
  withChecksum(byte(encoding) + value + little(version, 2));

export const entry = (encoding, name, value) => byte(encoding) + string(name) + value;
export const deadline = (timeMs) => `\xfc${little(timeMs, 8)}`;
export const attribute = (name, value) => `\xfa${string(name)}${string(value)}`;

const header = (version) =>
  version < 80 ? `REDIS${`${version}`.padStart(4, "0")}` : `VALKEY0${version}`;

export const snapshot = (items, version = 14) =>
  withChecksum(`${header(version)}${items.join("")}\xff`);
