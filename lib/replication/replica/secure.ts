/** Puts TLS on a replica's connection to its primary. */

import { nodeNet, nodeTls } from "../../base/builtins.ts";
import type { Settings } from "../../config/mod.ts";
import { messageOf } from "../../base/errors.ts";
import { TlsSocket } from "../../base/tls_socket.ts";

export type Link = Pick<Deno.Conn, "read" | "write" | "close">;

/**
 * Closing `plain` ends a handshake that is under way. The files are read for each connection, so that
 * renewed ones need no restart.
 */
export async function secure(plain: Deno.TcpConn, host: string, settings: Settings): Promise<Link> {
  const { primaryTlsCa, primaryTlsCert, primaryTlsKey, tlsClientCa, tlsCert, tlsKey } = settings;
  const caCerts = primaryTlsCa ? [await readPem("primary-tls-ca", primaryTlsCa)] : [];
  // A server that wants certificates from its own clients will be asked for one by its like.
  if (!primaryTlsCert && !tlsClientCa) return Deno.startTls(plain, { hostname: host, caCerts });
  const prefix = primaryTlsCert ? "primary-tls" : "tls";
  const cert = await readPem(`${prefix}-cert`, primaryTlsCert || tlsCert);
  const key = await readPem(`${prefix}-key`, primaryTlsKey || tlsKey);

  // `Deno.startTls` cannot present a certificate.
  const tls = nodeTls();
  const ca = [...tls.rootCertificates, ...caCerts];
  const options = { host, servername: nodeNet().isIP(host) ? undefined : host, ca, cert, key };
  const link = new TlsSocket(plain, (socket) =>
    new Promise((resolve, reject) => {
      const client = tls.connect({ ...options, socket }, () => resolve(client)).on("error", reject);
    }));
  try {
    await link.handshake();
  } catch (error) {
    link.close();
    throw error;
  }
  return link;
}

async function readPem(setting: string, path: string): Promise<string> {
  try {
    return await Deno.readTextFile(path);
  } catch (error) {
    throw new Error(`cannot read ${setting} "${path}": ${messageOf(error)}`);
  }
}
