/** A group that starts again without its data still runs the cluster's functions. */

import { assert } from "../../support/assert.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { withRig } from "./rig.ts";

async function load(nodes, name, result) {
  const code = `#!lua name=${name}\nredis.register_function{function_name = '${name}', ` +
    `callback = function() return ${result} end, flags = {'no-writes'}}`;
  for (const node of nodes) assert.equal(await node.call("FUNCTION", "LOAD", code), name);
}

/** Gives the first answer of a primary that serves the key's slot, and was not let down by a slow peer. */
function firstAnswer(node, name) {
  return until(async () => {
    const hasTaken = node.process.stderr.includes("took the function libraries");
    const reply = await node.call("FCALL", name, 1, "k");
    if (!hasTaken && node.process.stderr.includes("cannot fetch the function")) return false;
    return !/^-(CLUSTERDOWN|MOVED)/.test(reply) && reply;
  });
}

test("a spare that is forced in, or a primary that restarts empty, takes another group's libraries", () =>
  withRig(async (rig) => {
    const founders = await rig.formPair(0);
    await load(founders, "shared", 1);
    const [lost] = rig.holdersOf("k");
    const other = founders.find((node) => node !== lost);

    await lost.kill();
    await lost.start();
    assert.equal(await firstAnswer(lost, "shared"), 1);

    await lost.kill();
    const spare = await rig.addNode({ logged: true, threads: 4 });
    await load([spare], "stale", 2);
    await until(() => !rig.mirror.nodes.has(lost.id));
    await rig.do(`failover ${lost.address} --force`);
    assert.equal(await firstAnswer(spare, "shared"), 1);
    assert.match(await firstAnswer(spare, "stale"), /Function not found/);
    await spare.diagnosed(/^OK +cluster/m);
    await spare.kill();
    await spare.start();
    assert.equal(await firstAnswer(spare, "shared"), 1);

    // With no group to give them, it serves its slots, and goes on asking.
    await other.kill();
    assert.equal(await spare.call("ACL", "SETUSER", "default", "-function|dump"), "OK");
    await other.start();
    await other.diagnosed(/^WARN cluster: no function libraries .*NOPERM.* \+function\|dump/m);
    await rig.fill(5);
    await spare.call("ACL", "SETUSER", "default", "+function|dump");
    await other.diagnosed(/^OK +cluster/m);
    assert.equal(await other.call("FCALL", "shared", 0), 1);
  }));

test("a group that has no libraries takes none away from a new primary", () =>
  withRig(async (rig) => {
    await rig.formPair(0);
    const [lost] = rig.holdersOf("k");
    await lost.kill();
    const spare = await rig.addNode();
    await load([spare], "kept", 3);
    await until(() => !rig.mirror.nodes.has(lost.id));
    await rig.do(`failover ${lost.address} --force`);
    await until(() => spare.process.stderr.includes("took the function libraries"));
    assert.equal(await firstAnswer(spare, "kept"), 3);
  }));
