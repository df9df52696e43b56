/** Users on a real server: across threads, in every protocol, at the ops listener and under real clients. */

import { Redis } from "ioredis";
import memjs from "memjs";
import { createClient } from "redis";
import * as binary from "../binary/frames.ts";
import { diagnosed, get } from "../ops/support.ts";
import { addressOf, caughtUp, untilInfo } from "../replication/support.ts";
import { assert } from "../support/assert.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { Wire } from "../support/wire.ts";
import { connect } from "./support.ts";

/** The rules that docs/security.md gives an application. */
const APP = "ACL SETUSER app on >pw ~app:* &app:* +@all -@dangerous +info";

test("a change is in force on every thread before it is answered", async () => {
  await using server = await startTestServer({ threads: 4 });
  using admin = await connect(server);
  using opened = new DisposableStack();
  await admin.ask(APP);
  const connectMany = () =>
    Promise.all(Array.from({ length: 12 }, async () => opened.use(await connect(server, "app"))));
  const [clients, subscribers] = [await connectMany(), await connectMany()];
  for (let round = 0; round < 20; round++) {
    await admin.ask(`ACL SETUSER app ${round % 2 ? "+get" : "-get"}`);
    const replies = await Promise.all(clients.map((client) => client.ask("GET app:1")));
    assert.ok(replies.every((reply) => round % 2 ? reply === null : /^-NOPERM/.test(reply)));
  }
  for (const subscriber of subscribers) await subscriber.ask("SUBSCRIBE app:news");
  await admin.pipeline([["ACL", "SETUSER", "app", "resetchannels"], ["PUBLISH", "app:news", "x"]]);
  for (const { wire } of subscribers) assert.equal(await wire.readToEnd(), "");
  for (const client of clients) await client.send("BLPOP", "app:queue", 0);
  await admin.pipeline([["ACL", "DELUSER", "app"], ["RPUSH", "app:queue", "job"]]);
  for (const { wire } of clients) assert.doesNotMatch(await wire.readToEnd(), /job/);
  assert.equal(await admin.ask("LLEN app:queue"), 1);
});

test("node-redis and ioredis work as a restricted user", async () => {
  await using server = await startTestServer({ "auth-token": "pw" });
  using admin = await connect(server, "default");
  await admin.ask(APP);
  const url = `redis://app:pw@127.0.0.1:${server.port()}`;
  for (const version of [2, 3]) {
    const clients = [
      await createClient({ url, RESP: version }).connect(),
      new Redis(url, { protocol: version }),
    ];
    try {
      for (const client of clients) {
        await client.multi().set("app:n", "1").incr("app:n").exec();
        assert.equal(await client.get("app:n"), "2");
        assert.equal(await client.publish("app:news", "x"), 0);
        await assert.rejects(client.get("other"), /NOPERM No permissions to access a key/);
        await assert.rejects((client.flushAll ?? client.flushall).call(client), /NOPERM User app/);
      }
    } finally {
      clients[0].destroy();
      clients[1].disconnect();
    }
  }
});

test("memcached's logins name a user", async () => {
  await using server = await startTestServer({ "auth-token": "token" });
  using admin = await connect(server);
  await admin.ask("AUTH token");
  await admin.ask(`${APP} %R~shared`);
  await admin.ask("MSET other 1 shared 2");
  const port = server.port("memcached-addr");
  const refusal = "CLIENT_ERROR NOPERM No permissions to access a key\r\n";
  using wire = await Wire.connect(port);
  await wire.expect("set auth 0 0 6\r\napp pw\r\n", "STORED\r\n");
  await wire.expect("set app:1 0 0 1\r\nv\r\nmg shared v\r\n", "STORED\r\nVA 1\r\n2\r\n");
  for (
    const request of [
      ...["get other", "gat 1 shared", "set shared 0 0 2\r\nmn", "append shared 0 0 1\r\nv"],
      ...["delete shared", "incr shared 1", "touch shared 1", "mg other v", "mg shared T1"],
      ...["mg shared N1", "ms shared 2\r\nmn", "md shared", "md shared I", "ma shared", "me other"],
    ]
  ) await wire.expect(`${request}\r\nversion\r\n`, `${refusal}VERSION`).then(() => wire.readLine());
  await wire.send("flush_all\r\n");
  assert.match(await wire.readLine(), /^CLIENT_ERROR NOPERM User app .* 'flushdb'/);

  const client = memjs.Client.create(`127.0.0.1:${port}`, {
    ...{ username: "app", password: "pw", timeout: 60, conntimeout: 60, retries: 1 },
    logger: { log() {} },
  });
  try {
    assert.equal(`${(await client.get("app:1")).value}`, "v");
    await assert.rejects(client.get("other"));
  } finally {
    client.close();
  }
  using impostor = await Wire.connect(port);
  await impostor.expect("set auth 0 0 9\r\napp token\r\n", "CLIENT_ERROR authentication failure");
  await admin.ask("ACL DELUSER app");
  assert.equal(await wire.readToEnd(), "");
  assert.deepEqual(await admin.ask("MGET other shared"), ["1", "2"]);
});

test("the text and binary protocols act as the default user", async () => {
  await using server = await startTestServer();
  using admin = await connect(server);
  await admin.ask("ACL SETUSER default resetkeys %R~a");
  using text = await Wire.connect(server.port());
  const refusal = "CLIENT_ERROR NOPERM No permissions to access a key\r\n";
  await text.expect("set a 1\r\nv\r\nget b\r\nget a\r\n", `${refusal}${refusal}END\r\n`);
  using frames = await Wire.connect(server.port("binary-addr"));
  await frames.expect(binary.set("a", "v"), binary.FAILURE);
  assert.equal(await admin.ask("DBSIZE"), 0);
  await admin.ask("ACL SETUSER default >pw off");
  using late = await Wire.connect(server.port());
  await late.expect("auth pw\r\n", "CLIENT_ERROR auth failed");
});

test("the ops listener shows key names only to one who may read every key", async () => {
  await using server = await startTestServer();
  using admin = await connect(server);
  await admin.ask(APP);
  await admin.ask("ACL SETUSER viewer on >pw %R~* +get");
  await admin.ask("ACL SETUSER default resetkeys");
  const statusFor = async (authorization) =>
    (await get(server, "/keys/hot", { headers: authorization ? { authorization } : {} })).status;
  const logins = ["", "Bearer app:pw", "Bearer viewer:no", "Bearer viewer:pw"];
  assert.deepEqual(
    await Promise.all([...logins, `Basic ${btoa("viewer:pw")}`].map(statusFor)),
    [401, 401, 401, 200, 200],
  );
});

test("/metrics counts refusals, and /doctor names the user and a cure", async () => {
  await using server = await startTestServer();
  using admin = await connect(server);
  await admin.ask(APP);
  await admin.ask("ACL SETUSER default off");
  using app = await connect(server, "app");
  await app.pipeline([...Array(12).fill(["KEYS", "*"]), ["GET", "private-name"]]);
  const { body, line } = await diagnosed(server, /^WARN users/);
  assert.match(line, /user app keeps being refused \(13 times, most often the command keys\)/);
  assert.match(body, /^OK +command_path/m);
  assert.doesNotMatch(body, /private-name/);
  assert.match((await get(server, "/metrics")).body, /acl_denials_total\{reason="command"\} 12\n/);
  await admin.ask(/ACL SETUSER .*$/.exec(line)[0]);
  assert.deepEqual(await app.ask("KEYS *"), []);
});

test("a replica logs in as a user who may only replicate", async () => {
  await using primary = await startTestServer({ "auth-token": "pw" });
  using admin = await connect(primary, "default");
  await admin.ask("ACL SETUSER replica on >secret +psync +replconf +ping +info");
  await admin.ask("SET a 1");
  await using replica = await startTestServer({
    "replica-of": addressOf(primary),
    "primary-user": "replica",
    "primary-token": "secret",
    "log-level": "fatal",
  });
  using reader = await connect(replica);
  await reader.ask("ACL SETUSER default resetkeys ~b");
  await admin.ask("SET b 2");
  await caughtUp(admin, reader);
  assert.deepEqual([await reader.ask("DBSIZE"), await reader.ask("GET b")], [2, "2"]);
  assert.deepEqual(await admin.ask("ACL LOG"), []);
  await admin.ask("ACL DELUSER replica");
  await untilInfo(reader, "master_link_status", /down/);
});
