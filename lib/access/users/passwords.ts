/** Passwords are kept as Redis keeps them, so that its files can be read: as SHA-256, with no salt. */

import { Buffer } from "node:buffer";
import { nodeCrypto } from "../../base/builtins.ts";

/** A string has one character for each byte. */
export function hashPassword(password: Uint8Array | string): string {
  const bytes = typeof password === "string" ? Buffer.from(password, "latin1") : password;
  return nodeCrypto().createHash("sha256").update(bytes).digest("hex");
}

/** Compares all of every hash, so that the time taken tells nothing about any of them. */
export function isAmong(attempt: Uint8Array, hashes: readonly string[]): boolean {
  const attempted = Buffer.from(hashPassword(attempt));
  const { timingSafeEqual } = nodeCrypto();
  return hashes.filter((hash) => timingSafeEqual(Buffer.from(hash), attempted)).length > 0;
}
