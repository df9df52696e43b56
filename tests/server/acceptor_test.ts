import { Acceptor } from "../../lib/server/listeners/acceptor.ts";
import { canSharePorts } from "../../lib/server/listeners/listeners.ts";
import { ThreadListeners } from "../../lib/server/listeners/thread_listeners.ts";
import { resolveSettings } from "../../lib/config/mod.ts";
import { hangUp } from "../../lib/server/connection/io/socket.ts";
import { assert } from "../support/assert.ts";
import { freePort } from "../support/port.ts";
import { test } from "../support/test.ts";
import { tlsFile } from "../support/tls.ts";
import { Wire } from "../support/wire.ts";

const certificate = (name) => ({
  cert: Deno.readTextFileSync(tlsFile(`${name}.pem`)),
  key: Deno.readTextFileSync(tlsFile(`${name}.key`)),
});

for (const reusePort of new Set([false, canSharePorts()])) {
  test(`a new certificate, good or bad, leaves the port open (shared: ${reusePort})`, async () => {
    const address = { hostname: "127.0.0.1", port: freePort() };
    const acceptor = new Acceptor(address, certificate("first"), reusePort);
    const greetings = [];
    acceptor.start({ accept: (conn) => greetings.push(hangUp(conn, Uint8Array.of(0x21))) });
    const greeting = async () => {
      using wire = await Wire.connect(address.port, { tls: true });
      return await wire.readToEnd();
    };
    await acceptor.replaceCertificate(certificate("second"));
    assert.equal(await greeting(), "!");
    await assert.rejects(acceptor.replaceCertificate({ cert: "junk", key: "junk" }));
    assert.equal(await greeting(), "!");
    await Promise.all([acceptor.close(), ...greetings]);
  });
}

/** Binds port 0 for each role at once, on a system whose first pick is the same for each. */
async function bindAtOnce(roles, { isTakenMeanwhile = false } = {}) {
  const { listen } = Deno;
  const settings = resolveSettings({ addr: "127.0.0.1:0" });
  const servers = roles.map(() => new ThreadListeners());
  const favourite = listen({ hostname: "127.0.0.1", port: 0 });
  if (!isTakenMeanwhile) favourite.close();
  let repeats = roles.length;
  const probe = { addr: favourite.addr, [Symbol.dispose]() {} };
  Deno.listen = (options) => options.port === 0 && repeats-- > 0 ? probe : listen(options);
  try {
    const bound = await Promise.all(
      servers.map((each, at) => each.bind(settings, null, roles[at])),
    );
    return { ports: bound.map(({ addr }) => addr[0].port), favourite: probe.addr.port };
  } finally {
    Deno.listen = listen;
    if (isTakenMeanwhile) favourite.close();
    for (const each of servers) await each.close();
  }
}

test("servers that start together on port 0 never share a port, or fail to get one", async () => {
  for (const role of ["only", "first"]) {
    assert.notEqual(...(await bindAtOnce([role, role])).ports);
    const { ports, favourite } = await bindAtOnce([role], { isTakenMeanwhile: true });
    assert.notEqual(ports[0], favourite);
  }
});
