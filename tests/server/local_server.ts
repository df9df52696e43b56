/** The connection loop on real sockets in the test's own thread, where its timeouts and state can be set. */

import { Connections } from "../../lib/server/connection/connections.ts";
import { createResources } from "../../lib/server/connection/resources.ts";
import { followOtherThreads } from "../../lib/server/context.ts";
import { listen } from "../../lib/server/listeners/listeners.ts";
import { LISTENERS, PROTOCOLS } from "../../lib/server/listeners/protocols.ts";
import { createHarness } from "../support/session.ts";

/** `await using server = startLocalServer()`. `server.open(name)` binds a listener and returns its port. */
export function startLocalServer(options = {}, timeouts = {}) {
  const { context, shared } = createHarness(PROTOCOLS[0], {
    "max-memory-bytes": "16mb",
    ...options,
  });
  const warnings = [];
  context.logger.warn = (message, fields) => warnings.push({ message, ...fields });
  const resources = createResources(context, PROTOCOLS, shared.clients, {
    greetingMs: 60_000,
    fullInputMs: 60_000,
    choiceMs: 60_000,
    ...timeouts,
  });
  const connections = new Connections(resources, shared.connectionCount);
  const stopping = new AbortController();
  followOtherThreads(context, stopping.signal);
  const listeners = [];
  return {
    context,
    warnings,
    open(name, certificate = null) {
      const listener = listen({ hostname: "127.0.0.1", port: 0 }, certificate, false);
      const kind = LISTENERS.find((kind) => kind.name === name);
      const accepting = (async () => {
        for await (const conn of listener) connections.accept(conn, kind, listener.addr);
      })();
      listeners.push({ listener, accepting });
      return listener.addr.port;
    },
    async [Symbol.asyncDispose]() {
      for (const { listener, accepting } of listeners) {
        listener.close();
        await accepting;
      }
      await connections.drain(0);
      stopping.abort();
    },
  };
}
