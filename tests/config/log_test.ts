import { createLogger, LOG_LEVELS } from "../../lib/base/logger.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";

const HOSTILE = 'a\nINFO forged\r\u001b[31m\u009b\u2028\u202e"\\ x=1';

function capture(level, format, act) {
  const lines = [];
  act(createLogger(level, format, (line) => lines.push(line)));
  return lines;
}

test("a logger writes the events at or above its level", () => {
  const severities = LOG_LEVELS.slice(0, -1);
  for (const [index, level] of LOG_LEVELS.entries()) {
    const lines = capture(level, "json", (log) => severities.forEach((name) => log[name]("x")));
    assert.deepEqual(lines.map((line) => JSON.parse(line).level), severities.slice(index));
  }
});

test("a text line has the time, level, message and fields, quoted where needed", () => {
  const fields = { port: 1, tls: false, path: "a b", none: "" };
  const [line] = capture("info", "text", (log) => log.info("it works", fields));
  assert.match(line, /^[\dT:.-]+Z INFO {2}it works port=1 tls=false path="a b" none=""\n$/);
});

test("users' text cannot break a line or forge a field", () => {
  const act = (log) => log.warn(HOSTILE, { key: HOSTILE, level: "fatal" });
  const [[text], [json]] = [capture("info", "text", act), capture("info", "json", act)];
  for (const line of [text, json]) assert.match(line, /^[ -~]+\n$/);
  assert.equal(JSON.parse(/ key=(".*")/.exec(text)[1]), HOSTILE);
  const { msg, key, level } = JSON.parse(json);
  assert.deepEqual([msg, key, level], [HOSTILE, HOSTILE, "warn"]);
});

test("long text is cut", () => {
  for (const format of ["text", "json"]) {
    const [line] = capture("info", format, (log) => log.info("x", { key: "k".repeat(1e6) }));
    assert.ok(line.length < 2200);
  }
});

test("a failing output does not reach the caller", () => {
  const log = createLogger("info", "text", () => {
    throw new Deno.errors.BrokenPipe();
  });
  assert.doesNotThrow(() => log.error("nobody is listening"));
});
