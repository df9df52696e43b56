/**
 * Keeps a resumed TLS session to the rules of `tls-client-ca`. Deno resumes a session for 12 hours
 * whatever the options say, on the thread that began it, and does not judge its certificate again.
 */

import type { X509Certificate } from "node:crypto";
import type { TLSSocket } from "node:tls";
import { nodeCrypto } from "../../../base/builtins.ts";

const MAX_REMEMBERED = 65_536;
const MAX_CHAIN_LENGTH = 8;

/** Fingerprints of the certificates that passed a full handshake on this thread, the latest last. */
const admitted = new Set<string>();

/** For a client whose handshake `tls.Server` has accepted. */
export function mayProceed(socket: TLSSocket, clientCas: readonly string[]): boolean {
  const { fingerprint256 } = socket.getPeerCertificate() ?? {};
  if (!fingerprint256) return false;
  const isKnown = admitted.has(fingerprint256);
  if (socket.isSessionReused() && !(isKnown && isStillTrusted(socket, clientCas))) return false;
  admitted.delete(fingerprint256);
  admitted.add(fingerprint256);
  if (admitted.size > MAX_REMEMBERED) admitted.delete(admitted.values().next().value!);
  return true;
}

/** Checks only what may have changed since the full handshake: the date, and who is trusted. */
function isStillTrusted(socket: TLSSocket, clientCas: readonly string[]): boolean {
  const { X509Certificate } = nodeCrypto();
  const authorities = clientCas.map((pem) => new X509Certificate(pem));
  let link = socket.getPeerCertificate(true);
  for (let depth = 0; depth < MAX_CHAIN_LENGTH; depth++) {
    const one = new X509Certificate(link.raw);
    if (Date.parse(one.validTo) < Date.now()) return false;
    if (authorities.some((ca) => ca.raw.equals(one.raw) || hasSigned(ca, one))) return true;
    link = link.issuerCertificate;
    if (!link?.raw || !hasSigned(new X509Certificate(link.raw), one)) return false;
  }
  return false;
}

function hasSigned(issuer: X509Certificate, certificate: X509Certificate): boolean {
  return certificate.issuer === issuer.subject && certificate.verify(issuer.publicKey);
}
