/** A protocol with no socket and a clock that the test sets: for fuzzing, and for tests of time. */

import { Buffer } from "node:buffer";
import { resolveSettings } from "../../lib/config/mod.ts";
import { BufferAccount } from "../../lib/buffers/pool.ts";
import { Input } from "../../lib/buffers/input.ts";
import { Output } from "../../lib/buffers/output.ts";
import { Step } from "../../lib/protocols/protocol.ts";
import { Batch } from "../../lib/server/connection/batch.ts";
import { shareState } from "../../lib/server/shared_state.ts";
import { BatchRunner } from "../../lib/server/connection/batch_runner.ts";
import { ServingContext } from "../../lib/server/serving_context.ts";
import { COMMAND_NAMES } from "../../lib/server/listeners/protocols.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { assert } from "./assert.ts";
import { createTestStore } from "./store.ts";

/** `options` has the keys of the config file. An internal error fails the test. */
export function createHarness(protocol, options = {}, { singleLock = false } = {}) {
  const settings = resolveSettings({
    "shards": 2,
    "max-connections": 16,
    "max-memory-bytes": "1mb",
    ...options,
  });
  const { store, clock } = createTestStore({ ...settings, singleLock });
  const shared = shareState(settings, store, null, 1, COMMAND_NAMES);
  const quiet = () => {};
  const fail = (message, fields) => assert.fail(`${message}: ${fields?.cause}`);
  const logger = { trace: quiet, debug: quiet, info: quiet, warn: quiet, error: fail, fatal: fail };
  const context = new ServingContext(settings, shared, 0, store, logger);
  const open = protocol.start(context, shared.clients);
  return {
    store,
    clock,
    context,
    shared,
    connect: (remote) => connect(protocol, context, open, remote),
  };
}

function connect(protocol, context, open, remote) {
  const buffers = new BufferAccount(context.pool);
  const address = { hostname: "127.0.0.1", port: 1 };
  const [input, output] = [new Input(buffers), new Output(buffers)];
  const client = {
    input,
    output,
    buffers,
    remote: remote ?? address,
    local: address,
    wake: () => batch.isWoken = true,
    abort: () => handle.closed = true,
  };
  const batch = new Batch(client, open(client));
  const runner = new BatchRunner(context);
  /** Runs batches as the connection loop would, and returns their replies. */
  function run() {
    let replies = "";
    do {
      runner.add(batch);
      runner.run(batch);
      for (const piece of output.pieces()) replies += Buffer.from(piece).toString("latin1");
      output.clear();
    } while (batch.outcome === Step.Continue || (batch.isWoken && batch.outcome !== Step.Close));
    handle.closed ||= batch.outcome === Step.Close;
    if (batch.failure) replies += Buffer.from(protocol.farewell(batch.failure)).toString("latin1");
    return replies;
  }
  const handle = {
    closed: false,
    batch,
    input,
    /** Delivers Latin-1 text and returns the replies that it brings. */
    send(text) {
      const data = Buffer.from(text, "latin1");
      let replies = "";
      for (let sent = 0; sent < data.length && !this.closed;) {
        const count = data.copy(input.space(), 0, sent);
        input.received(count);
        sent += count;
        replies += run();
      }
      return replies;
    },
    /** What it has been sent since it last asked for anything. */
    receive: run,
  };
  return handle;
}

/**
 * Sends `text` whole to one new server, and cut into pieces of the given sizes, over and over, to
 * another. The replies must be the same, and both stores sound and unlocked. Returns the replies.
 */
export function assertSplitsDoNotMatter(protocol, options, text, pieceSizes) {
  const [whole, split] = [[Infinity], pieceSizes].map((sizes) => {
    const { store, connect } = createHarness(protocol, options);
    const client = connect();
    let replies = "";
    for (let at = 0, piece = 0; at < text.length; piece++) {
      replies += client.send(text.slice(at, at += sizes[piece % sizes.length]));
    }
    assert.ok(store.shards.every((shard) => !shard.locked));
    verifyStore(store);
    return { replies, closed: client.closed };
  });
  assert.deepEqual(split, whole);
  return whole.replies;
}
