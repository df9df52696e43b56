/** The second kind of TLS listener: a plain one, whose connections are upgraded by `node:tls`. */

import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { nodeTls } from "../../../builtins.ts";
import { MAX_TIMER_MS } from "../../../timers.ts";
import { TlsSocket } from "../../../tls_socket.ts";
import type { Certificate } from "./certificate.ts";
import { RefusedCertificateError } from "./handshakes.ts";

export function upgrade(conn: Deno.Conn, certificate: Certificate): TlsSocket {
  return new TlsSocket(conn as Deno.TcpConn, (carrier) => acceptClient(carrier, certificate));
}

/**
 * A bare `TLSSocket` accepts any client certificate: only a `tls.Server` judges them. Each connection
 * has a server of its own, which never listens, since a server does not say whose handshake ended.
 */
function acceptClient(carrier: Duplex, { cert, key, clientCas }: Certificate): Promise<TLSSocket> {
  const checksClients = clientCas !== undefined;
  return new Promise((resolve, reject) => {
    const server = nodeTls().createServer({
      cert,
      key,
      ca: clientCas,
      requestCert: checksClients,
      // It would drop the client without saying why, so its verdict is acted on below.
      rejectUnauthorized: false,
      // `Handshakes` keeps the time.
      handshakeTimeout: MAX_TIMER_MS,
    });
    server.on("tlsClientError", reject).on("secureConnection", (socket) => {
      if (!checksClients || socket.authorized) return resolve(socket);
      reject(new RefusedCertificateError(String(socket.authorizationError)));
      socket.on("error", () => {}).destroy();
    });
    server.emit("connection", carrier);
  });
}
