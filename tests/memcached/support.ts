/** Send-and-expect over a socketless session, with `|` for CRLF. */

import { memcached } from "../../lib/protocols/memcached/mod.ts";
import { assert } from "../support/assert.ts";
import { createHarness } from "../support/session.ts";

export const crlf = (text) => text.replaceAll("|", "\r\n");

export function open(options = {}) {
  const harness = createHarness(memcached, options);
  const client = harness.connect();
  const send = (request) => client.send(crlf(request)).replaceAll("\r\n", "|");
  const expect = (request, reply) => assert.equal(send(request), reply, request.slice(0, 200));
  const version = (key) => Number(send(`mg ${key} c u|`).match(/ c(\d+)/)[1]);
  return { ...harness, client, send, expect, version };
}

export const BAD_FORMAT = "CLIENT_ERROR bad command line format|";
export const TOO_LARGE = "SERVER_ERROR object too large for cache|";
