/**
 * Sends the same random commands to MiniKV and to Redis, and compares every reply, the data left
 * and, if asked, the keyspace events.
 *
 * Each file in generators/ exports:
 * - `commands`: for each lower-case name, `(pick) => arguments`, nested arrays being flattened. A
 *   few are then spoiled. It may return `{ commands: [[name, ...], ...] }` instead, which are sent
 *   in a row and unspoiled: follow a command that has a random effect with one that undoes it.
 * - `normalise` (optional): for each name, `(reply, args) => reply`. See normalise.ts.
 * - `type` and `read` (optional): what TYPE calls its values, and `(key) => command` to read one.
 * - `skip` (optional): `(args) => boolean`, for commands on which the two are known to differ.
 */

import { assert } from "../../support/assert.ts";
import { plain, RespClient } from "../../support/resp.ts";
import { EventComparison } from "./events.ts";
import { Picker } from "./picker.ts";

const COMMANDS_PER_BATCH = 50;
const BATCHES_PER_FLUSH = 12;
const KEYS_PER_GENERATOR = 4;
const STRANGERS = [["SET", "stranger:string", "text"], ["RPUSH", "stranger:list", "element"]];

export async function loadGenerators() {
  const folder = new URL("./generators/", import.meta.url);
  const files = [...Deno.readDirSync(folder)].map((entry) => entry.name).sort();
  return await Promise.all(files.map(async (file) => {
    const name = file.replace(".ts", "");
    const keys = Array.from({ length: KEYS_PER_GENERATOR }, (_, index) => `${name}:${index}`);
    return { name, keys, ...await import(new URL(file, folder).href) };
  }));
}

/** `ports` are MiniKV's and Redis's. Commands come from `active`; `all` know how to read the data. */
export async function compareServers(
  { ports, active, all, version, seed, batches, withEvents = false },
) {
  using ours = await RespClient.connect(ports[0]);
  using theirs = await RespClient.connect(ports[1]);
  using events = withEvents ? await EventComparison.open(ports) : null;
  const both = (commands) => Promise.all([ours.pipeline(commands), theirs.pipeline(commands)]);
  const pick = new Picker(seed);
  const normalisers = Object.assign({}, ...all.map((generator) => generator.normalise));
  let history = [];
  const compare = async (commands) => {
    const [actual, expected] = (await both(commands))
      .map((replies) => normaliseAll(normalisers, commands, replies));
    commands.forEach((command, index) => {
      history.push(command);
      if (isSame(actual[index], expected[index])) return;
      assert.fail(describeMismatch(seed, history, actual[index], expected[index]));
    });
    return expected.map(plain);
  };

  await both([["HELLO", version]]);
  for (let batch = 0; batch < batches; batch++) {
    if (batch % BATCHES_PER_FLUSH === 0) {
      history = [];
      await both([["FLUSHALL"]]);
      await both(STRANGERS.slice(0, all.some(({ type }) => type === "list") ? 2 : 1));
    }
    await compare(generateBatch(pick, active));
    await events?.compare(history);
    await compareData(compare, all);
  }
}

/** Redis sometimes writes a double with a digit more than it needs, or another last digit. */
export function isSame(ours, theirs) {
  if (ours.type !== theirs.type) return false;
  if (Array.isArray(ours.value) && ours.value.length === theirs.value?.length) {
    return ours.value.every((item, at) => isSame(item, theirs.value[at]));
  }
  if (ours.value === theirs.value) return true;
  const digits = /^-?([\d.]+)(e.\d+)?$/.exec(theirs.value)?.[1].replace(".", "").replace(
    /^0+|0+$/g,
    "",
  );
  const isWhole = /^-?\d+$/.test(theirs.value) && Math.abs(theirs.value) <= 2 ** 63;
  return "$,".includes(theirs.type) && [16, 17].includes(digits?.length) && !isWhole &&
    Number(ours.value) === Number(theirs.value);
}

export function generateBatch(pick, active) {
  const commands = [];
  while (commands.length < COMMANDS_PER_BATCH) {
    if (pick.chance(0.95)) commands.push(...generate(pick, active));
    else {commands.push(["MULTI"], ...pick.some(0, 6, () => generate(pick, active)).flat(), [
        "EXEC",
      ]);}
  }
  return commands;
}

function generate(pick, active) {
  const generator = pick.oneOf(...active);
  pick.otherKeys = [...active.flatMap(({ keys }) => keys), ...STRANGERS.map(([, key]) => key)];
  pick.ownKeys = generator.anyKeys ? pick.otherKeys : generator.keys;
  const name = pick.oneOf(...Object.keys(generator.commands));
  const made = generator.commands[name](pick);
  const flatten = (args) => args.flat(Infinity).map(String);
  if (!Array.isArray(made)) return made.commands.map(flatten);
  const args = flatten([pick.oneOf(name, name.toUpperCase()), made]);
  if (pick.chance(0.08)) {
    const inserted = pick.oneOf([], [pick.junk()], [pick.junk()]);
    args.splice(pick.between(1, args.length), pick.between(0, 1), ...inserted);
  }
  return generator.skip?.(args) ? [] : [args];
}

/** Normalises each reply by its command, those inside the reply to an EXEC too. */
function normaliseAll(normalisers, commands, replies) {
  const normalise = (reply, args) => normalisers[args[0].toLowerCase()]?.(reply, args) ?? reply;
  let queued = [];
  return replies.map((reply, index) => {
    const args = commands[index];
    if (reply.type === "+" && reply.value === "QUEUED") {
      queued.push(args);
      return reply;
    }
    if (args[0] === "MULTI" && reply.type === "+") queued = [];
    if (args[0] !== "EXEC" || !Array.isArray(reply.value)) return normalise(reply, args);
    return { ...reply, value: reply.value.map((inner, at) => normalise(inner, queued[at])) };
  });
}

async function compareData(compare, all) {
  const [keys] = await compare([["KEYS", "*"]]);
  const types = await compare(keys.map((key) => ["TYPE", key]));
  await compare(keys.flatMap((key, index) => [
    all.find(({ type }) => type === types[index]).read(key).map(String),
    ["PEXPIRETIME", key],
  ]));
}

function describeMismatch(seed, history, actual, expected) {
  const command = history.at(-1);
  const keys = command.filter((arg) => /^\w+:/.test(arg));
  const related = keys.length === 0
    ? history
    : history.filter((earlier) => earlier.some((arg) => keys.includes(arg)));
  return [
    `With seed ${seed}, the replies to the last of these differ:`,
    ...related.slice(-15).map((args) => `  ${JSON.stringify(args).slice(0, 400)}`),
    `MiniKV: ${JSON.stringify(actual).slice(0, 2000)}`,
    `Redis:  ${JSON.stringify(expected).slice(0, 2000)}`,
  ].join("\n");
}
