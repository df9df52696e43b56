/** Reads the TLS files, and makes sure that they work before anything uses them. */

import { nodeCrypto } from "../../../base/builtins.ts";
import type { Settings } from "../../../config/mod.ts";
import { messageOf, StartError } from "../../../base/errors.ts";
import { createProbeIdentity, type KeyPair } from "./probe_identity.ts";

export interface Certificate extends KeyPair {
  /** With `tls-client-ca`: the certificates that may sign a client's, the probe's among them. */
  readonly clientCas?: string[];
  /** With `tls-client-ca`: what `/doctor` presents. */
  readonly probe?: KeyPair;
}

const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^]*?(-----END CERTIFICATE-----|$)/g;

/** Whether the settings need more than `Deno.listenTls` can do. */
export function needsUpgrade({ tlsClientCa, tlsHandshakeTimeoutMs }: Settings): boolean {
  return tlsClientCa !== "" || tlsHandshakeTimeoutMs > 0;
}

/** Returns null when TLS is off. A reload passes `probe` on, so that it is trusted throughout. */
export async function loadCertificate(
  { tlsCert, tlsKey, tlsClientCa }: Settings,
  probe?: KeyPair,
): Promise<Certificate | null> {
  if (!tlsCert || !tlsKey) return null;
  const { createPrivateKey, X509Certificate } = nodeCrypto();
  const [cert, leaf] = await readPem("tls-cert", tlsCert, (pem) => new X509Certificate(pem));
  const [key, privateKey] = await readPem("tls-key", tlsKey, createPrivateKey);
  if (!leaf.checkPrivateKey(privateKey)) {
    throw new StartError(
      `Cannot use tls-key "${tlsKey}": it is not the key of tls-cert "${tlsCert}"`,
    );
  }
  if (!tlsClientCa) return { cert, key };
  const [, authorities] = await readPem(
    "tls-client-ca",
    tlsClientCa,
    (pem) =>
      (pem.match(PEM_CERTIFICATE) ?? [pem]).map((one) => new X509Certificate(one).toString()),
  );
  probe ??= createProbeIdentity();
  return { cert, key, clientCas: [...authorities, probe.cert], probe };
}

async function readPem<T>(
  setting: string,
  path: string,
  parse: (pem: string) => T,
): Promise<[string, T]> {
  let pem: string;
  try {
    pem = await Deno.readTextFile(path);
  } catch (error) {
    throw new StartError(`Cannot read ${setting} "${path}": ${messageOf(error)}`);
  }
  try {
    return [pem, parse(pem)];
  } catch (error) {
    throw new StartError(
      `Cannot use ${setting} "${path}": it is not valid PEM (${messageOf(error)})`,
    );
  }
}
