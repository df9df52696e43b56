/**
 * The client certificate with which `/doctor` gets through a listener that asks for one. The server
 * has no key that `tls-client-ca` vouches for, so it makes one, signs it itself, and trusts that too.
 * The key never leaves the process. `node:crypto` cannot issue a certificate, so this spells out the
 * smallest one that RFC 5280 allows.
 */

import { Buffer } from "node:buffer";
import { nodeCrypto } from "../../../base/builtins.ts";

/** PEM text. */
export interface KeyPair {
  readonly cert: string;
  readonly key: string;
}

const Tag = {
  Integer: 0x02,
  BitString: 0x03,
  ObjectId: 0x06,
  Text: 0x0c,
  ShortTime: 0x17,
  LongTime: 0x18,
  Sequence: 0x30,
  Set: 0x31,
  Version: 0xa0,
} as const;
const ECDSA_WITH_SHA256 = Buffer.from("2a8648ce3d040302", "hex");
const COMMON_NAME = Buffer.from("550403", "hex");
const VERSION_3 = 2;

export function createProbeIdentity(): KeyPair {
  const { generateKeyPairSync, sign, X509Certificate } = nodeCrypto();
  const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const algorithm = der(Tag.Sequence, der(Tag.ObjectId, ECDSA_WITH_SHA256));
  const commonName = der(Tag.Sequence, der(Tag.ObjectId, COMMON_NAME), der(Tag.Text, "doctor"));
  const name = der(Tag.Sequence, der(Tag.Set, commonName));
  const body = der(
    Tag.Sequence,
    der(Tag.Version, der(Tag.Integer, [VERSION_3])),
    der(Tag.Integer, [1]),
    algorithm,
    name,
    der(Tag.Sequence, der(Tag.ShortTime, "700101000000Z"), der(Tag.LongTime, "99991231235959Z")),
    name,
    publicKey.export({ type: "spki", format: "der" }),
  );
  const signature = der(Tag.BitString, [0], sign("sha256", body, privateKey));
  return {
    cert: new X509Certificate(der(Tag.Sequence, body, algorithm, signature)).toString(),
    key: privateKey.export({ type: "pkcs8", format: "pem" }).toString(),
  };
}

/** One element of under 64 KiB: its tag, its length in the fewest bytes, and its content. */
function der(tag: number, ...parts: (Uint8Array | number[] | string)[]): Buffer {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part as Uint8Array)));
  const { length } = content;
  const size = length < 0x80
    ? [length]
    : length < 0x100
    ? [0x81, length]
    : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from([tag, ...size]), content]);
}
