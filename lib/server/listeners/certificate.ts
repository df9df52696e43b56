/** Reads the TLS certificate and its key, and makes sure that they work before anything uses them. */

import type { Settings } from "../../config/mod.ts";
import { messageOf, StartError } from "../../errors.ts";

/** PEM text. */
export interface Certificate {
  readonly cert: string;
  readonly key: string;
}

/** Returns null when TLS is off. */
export async function loadCertificate({ tlsCert, tlsKey }: Settings): Promise<Certificate | null> {
  if (!tlsCert || !tlsKey) return null;
  // Loaded here so that a server without TLS does not pay for the module.
  const { createPrivateKey, X509Certificate } = await import("node:crypto");
  const [cert, leaf] = await readPem("tls-cert", tlsCert, (pem) => new X509Certificate(pem));
  const [key, privateKey] = await readPem("tls-key", tlsKey, createPrivateKey);
  if (!leaf.checkPrivateKey(privateKey)) {
    throw new StartError(
      `Cannot use tls-key "${tlsKey}": it is not the key of tls-cert "${tlsCert}"`,
    );
  }
  return { cert, key };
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
