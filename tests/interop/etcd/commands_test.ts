/** `minikv cluster`, as an operator uses it. */

import { countSlots } from "../../../lib/commands/cluster/slot_map.ts";
import { ROOT, succeed } from "../../packaging/support.ts";
import { assert } from "../../support/assert.ts";
import { test } from "../../support/test.ts";
import { CA, TLS_OPTIONS, tlsFile } from "../../support/tls.ts";
import { until } from "../../support/until.ts";
import { peerProgram, REFERENCE } from "../peers.ts";
import { Node, withRig } from "./rig.ts";

/** No node fails here, so no stall of a busy machine should end a lease, or a command's patience. */
const STEADY = { "cluster-lease": "60s" };
const LOGIN = { "cluster-etcd-user": "root", "cluster-etcd-token": "etcd secret" };

async function assertRefused(running, pattern) {
  const { code, stderr } = await running;
  assert.match(stderr, pattern);
  assert.equal(code, 1);
}

/** Starts a command, and kills it once it has come this far. */
async function interrupt(rig, words, isFarEnough) {
  const [program, ...args] = rig.command(words);
  await using child = new Deno.Command(program, { args, cwd: ROOT, stdout: "null" }).spawn();
  await until(isFarEnough);
  child.kill("SIGKILL");
}

/** Makes `LOGIN` the only way into etcd. `identity` is a client certificate and its key. */
async function enableLogins(rig, identity = {}) {
  using client = Deno.createHttpClient({
    caCerts: [Deno.readTextFileSync(tlsFile("ca.pem"))],
    http2: false,
    ...identity,
  });
  for (
    const [path, request] of [
      ["user/add", { name: "root", password: LOGIN["cluster-etcd-token"] }],
      ["role/add", { name: "root" }],
      ["user/grant", { user: "root", role: "root" }],
      ["enable", {}],
    ]
  ) {
    const init = { method: "POST", body: JSON.stringify(request), client };
    const url = `${rig.members[0].url}/v3/auth/${path}`;
    const response = await until(() => fetch(url, init).catch(() => null));
    assert.equal(response.status, 200, await response.text());
  }
}

const sharesOf = (rig) => rig.mirror.map.groups.map(({ slots }) => countSlots(slots));

test("a cluster is created, grown, failed over and shrunk, and loses no acknowledged write", () =>
  withRig(async (rig) => {
    rig.startEtcd({ settings: STEADY });
    await rig.watch();
    const first = await rig.addNode({ threads: 4 });
    await first.diagnosed(/^WARN cluster: not created/m);
    await assertRefused(rig.try("status"), /no cluster named "default": run minikv cluster create/);
    await assertRefused(rig.try("create --replicas 1"), /needs at least 2 nodes, and 1 registered/);
    await rig.addNode({ threads: 4 });
    assert.match(
      await rig.do("create --replicas 1"),
      /primary +16384 \(0-16383\) +ok\n.* replica +ok/,
    );
    await rig.do("create --replicas 1");
    await assertRefused(rig.try("create --replicas 0"), /exists already, with --replicas 1/);
    await assertRefused(rig.try("drain 127.0.0.1:1"), /no node is "127.0.0.1:1"/);
    await assertRefused(rig.try(`drain ${rig.holdersOf("n")[0].address}`), /the only group/);
    await rig.fill();

    let [count, isWriting] = [0, true];
    const writing = (async () => {
      while (isWriting) assert.equal(Number(await rig.send("n", ["INCR", "n"])), ++count);
    })();
    writing.catch(() => {});
    try {
      await rig.addNodes(2, { logged: true });
      await interrupt(rig, "rebalance", () => rig.mirror.map.groups.length === 2);
      await rig.do("rebalance");
      assert.deepEqual(sharesOf(rig), [8192, 8192]);
      const cli = peerProgram(REFERENCE, "redis-cli");
      assert.match(
        await succeed([cli, "--cluster", "check", first.address]),
        /All 16384 slots covered/,
      );

      const [primary, replica] = rig.holdersOf("n");
      assert.match(
        await rig.do(`failover ${primary.address}`),
        new RegExp(`${replica.address} is the`),
      );
      await rig.do(`failover ${primary.id.slice(0, 8)}`);
      assert.deepEqual(rig.holdersOf("n"), [primary, replica]);

      // A planned stop hands over too.
      assert.equal((await primary.kill("SIGTERM")).code, 0);
      assert.match(primary.logs, /"handed over".*"stopped"/s);
      assert.match(await rig.do("status"), new RegExp(`${primary.address} .* replica +down`));
      assert.match(await rig.do(`drain ${replica.address}`), /can be stopped/);
    } finally {
      isWriting = false;
    }
    await writing;
    await rig.assertFilled();
    assert.match(await rig.do("rebalance"), /spare +drained/);
    assert.deepEqual(sharesOf(rig), [16384]);
  }));

test("a failover that is interrupted and run again is not undone", () =>
  withRig(async (rig) => {
    rig.startEtcd({ settings: STEADY });
    await rig.watch();
    await rig.addNodes(2);
    await rig.do("create --replicas 1");
    for (const rank of [0, 1]) {
      const holders = rig.holdersOf("k");
      const [primary, replica] = holders;
      const words = `failover ${holders[rank].address}`;
      // The freeze keeps the command from ending by itself.
      primary.signal("SIGSTOP");
      await interrupt(rig, words, () => rig.groupOf(primary).successor);
      primary.signal("SIGCONT");
      await until(() => rig.groupOf(primary).successor === undefined);
      await rig.do(words);
      await until(() => rig.groupOf(primary).failover === undefined);
      assert.deepEqual(rig.holdersOf("k"), [replica, primary]);
    }
  }));

test("a node's own keys start a cluster, and a group with no room stops a rebalance with the cause", () =>
  withRig(async (rig) => {
    rig.startEtcd({ settings: STEADY });
    await rig.watch();
    const holder = await rig.addNode({ logged: true });
    const { options } = holder;
    await holder.kill("SIGTERM");
    holder.options = { "wal-path": options["wal-path"] };
    await holder.start();
    rig.keys = Array.from({ length: 40 }, (_, index) => `key:${index}`);
    for (const key of rig.keys) {
      await holder.call("MSET", key, key, `{${key}}:large`, "x".repeat(100_000));
    }
    await holder.kill("SIGTERM");
    holder.options = options;
    await holder.start();
    await until(() => rig.mirror.nodes.get(holder.id)?.hasKeys);

    const small = await rig.addNode({ "max-memory-bytes": "1mb" });
    await assertRefused(rig.try("create --replicas 0"), /cannot move slots from .*(room|memory)/);
    for (const node of [holder, small]) {
      await node.diagnosed(
        RegExp(
          `^WARN cluster: move failed .*to ${small.address}.*max-memory-bytes.* rebalance`,
          "m",
        ),
      );
    }
    assert.equal(await small.call("CONFIG", "SET", "max-memory-bytes", "64mb"), "OK");
    await rig.do("rebalance");
    assert.deepEqual(sharesOf(rig), [8192, 8192]);
    await holder.diagnosed(/^OK +cluster/m);

    // A drain is cured by more room, or by calling it off.
    await small.call("CONFIG", "SET", "max-memory-bytes", "3mb");
    await assertRefused(rig.try(`drain ${holder.address}`), /has room for/);
    await holder.diagnosed(
      RegExp(
        `^WARN cluster: move failed .*raise its max-memory-bytes.* drain ${holder.address}`,
        "m",
      ),
    );
    await rig.do("rebalance");
    await holder.diagnosed(/^OK +cluster/m);
    await rig.assertFilled();
  }));

test("a node shows etcd a client certificate, alone or with a login", () =>
  withRig(async (rig) => {
    const authorities = rig.pathOf("authorities.pem");
    // etcd's gateway shows etcd its own certificate.
    const read = (name) => Deno.readTextFileSync(tlsFile(name));
    Deno.writeTextFileSync(authorities, CA + read("client_ca.pem") + read("nameless.pem"));
    rig.startEtcd({
      scheme: "https",
      options: {
        "cert-file": tlsFile("first.pem"),
        "key-file": tlsFile("first.key"),
        "client-cert-auth": true,
        "trusted-ca-file": authorities,
      },
      settings: {
        ...STEADY,
        "cluster-etcd-tls-ca": tlsFile("ca.pem"),
        "cluster-etcd-tls-cert": tlsFile("client.pem"),
        "cluster-etcd-tls-key": tlsFile("client.key"),
      },
    });
    await rig.watch();
    await rig.addNode();
    await rig.do("create --replicas 0");
    await rig.fill(1);
    const forged = { "cluster-etcd-tls-cert": tlsFile("forged.pem") };
    await assertRefused(rig.try("status", forged), /^minikv: etcd at https:/);

    await enableLogins(rig, { cert: read("nameless.pem"), key: read("client.key") });
    await assertRefused(rig.try("status", LOGIN), /whose subject has no CN/);
    Object.assign(rig.settings, LOGIN, { "cluster-etcd-tls-cert": tlsFile("nameless.pem") });
    const spare = new Node(rig.settings, rig.nodes[0].host);
    rig.nodes.push(spare);
    await spare.start();
    await spare.diagnosed(/^OK +etcd: ok \(registered/m);
    assert.match(await rig.do("status"), RegExp(`${spare.address} .* spare +ok`));
  }));

test("a cluster runs with TLS and passwords, to etcd and between its nodes", () =>
  withRig(async (rig) => {
    rig.startEtcd({
      scheme: "https",
      options: { "cert-file": tlsFile("first.pem"), "key-file": tlsFile("first.key") },
      settings: {
        ...STEADY,
        "cluster-etcd-tls-ca": tlsFile("ca.pem"),
        ...LOGIN,
      },
    });
    await enableLogins(rig);
    await rig.watch();
    await assertRefused(
      rig.try("status", { "cluster-etcd-token": "wrong" }),
      /authentication failed/,
    );
    const nobody = { "cluster-etcd-user": "", "cluster-etcd-token": "" };
    await assertRefused(rig.try("status", nobody), /set cluster-etcd-user/);
    await assertRefused(rig.try("status", { "cluster-etcd-tls-ca": "" }), /certificate/);

    await rig.addNodes(2, {
      ...TLS_OPTIONS,
      "auth-token": "node secret",
      "primary-tls": "yes",
      "primary-tls-ca": tlsFile("ca.pem"),
    });
    await rig.do("create --replicas 1");
    await rig.fill(5);
    await rig.do(`failover ${rig.holdersOf("a")[1].address}`);
    await rig.assertFilled();
    assert.doesNotMatch(rig.logs, /secret/);
  }));
