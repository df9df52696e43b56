/** The second kind of TLS listener: a plain one, whose connections are upgraded by `node:tls`. */

import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { nodeTls } from "../../../base/builtins.ts";
import { MAX_TIMER_MS } from "../../../base/timers.ts";
import { TlsSocket } from "../../../base/tls_socket.ts";
import type { Certificate } from "./certificate.ts";
import { RefusedCertificateError } from "./handshakes.ts";
import { mayProceed } from "./resumption.ts";

export function upgrade(conn: Deno.Conn, certificate: Certificate): TlsSocket {
  return new TlsSocket(conn as Deno.TcpConn, (carrier) => acceptClient(carrier, certificate));
}

/**
 * A bare `TLSSocket` accepts any client certificate: only a `tls.Server` judges them. Each connection
 * has a server of its own, which never listens, since a server does not say whose handshake ended.
 */
function acceptClient(carrier: Duplex, { cert, key, clientCas }: Certificate): Promise<TLSSocket> {
  return new Promise((resolve, reject) => {
    const server = nodeTls().createServer({
      cert,
      key,
      ca: clientCas,
      requestCert: clientCas !== undefined,
      rejectUnauthorized: true,
      // `Handshakes` keeps the time.
      handshakeTimeout: MAX_TIMER_MS,
    });
    server.on("tlsClientError", (error, { authorizationError }) => {
      const cause = String(authorizationError ?? error.message);
      const isRefusal = clientCas && (authorizationError || /certificate/i.test(cause));
      reject(isRefusal ? new RefusedCertificateError(cause) : error);
    });
    server.on("secureConnection", (socket) => {
      try {
        if (!clientCas || mayProceed(socket, clientCas)) return resolve(socket);
        reject(new RefusedCertificateError("it resumed a session that is no longer trusted"));
      } catch (error) {
        // A certificate that cannot be parsed must not end the thread.
        reject(error);
      }
      socket.on("error", reject).destroy();
    });
    server.emit("connection", carrier);
  });
}
