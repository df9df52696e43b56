/** Frames of the binary protocol, as Latin-1 text. */

const u16 = (number) => String.fromCharCode(number & 0xff, number >>> 8 & 0xff);
export const u32 = (number) => u16(number) + u16(number >>> 16);

export const frame = (payload) => u32(payload.length) + payload;

export const get = (key) => frame(`\x01${u16(key.length)}${key}`);
export const set = (key, value, ttlSeconds = 0) =>
  frame(`\x02${u16(key.length)}${u32(ttlSeconds)}${u16(value.length)}${key}${value}`);
export const del = (key) => frame(`\x03${u16(key.length)}${key}`);
export const expire = (key, ttlSeconds) => frame(`\x04${u16(key.length)}${u32(ttlSeconds)}${key}`);
export const auth = (token) => frame(`\x05${u16(token.length)}${token}`);

export const SUCCESS = frame("\x00");
export const FAILURE = frame("\x01");
export const hit = (value) => frame(`\x00${frame(value)}`);
