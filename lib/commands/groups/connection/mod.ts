/** Commands about the connection itself. */

import { MAX_NAME_BYTES } from "../../../access/users/parse.ts";
import { DEFAULT_USER_NAME } from "../../../access/users/rules.ts";
import { EMPTY, type Slice } from "../../../memory/bytes.ts";
import { denyLogin } from "../../admission/denial.ts";
import { dismissIfDisallowed } from "../../client/dismissal.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { Text } from "../../client/client_table.ts";
import type { CommandGroup, Flag } from "../../rows/mod.ts";
import { CommandError, headOf, quote, SYNTAX_ERROR, wrongArity } from "../../errors.ts";
import { readLabel } from "../client/naming.ts";
import { REDIS_VERSION } from "../../redis_version.ts";

const BEFORE_AUTH: readonly Flag[] = [
  "noscript",
  "loading",
  "stale",
  "fast",
  "no_auth",
  "allow_busy",
];

export const CONNECTION_COMMANDS: CommandGroup = {
  group: "connection",
  commands: [
    {
      name: "ping",
      arity: -1,
      flags: ["fast"],
      tips: ["request_policy:all_shards", "response_policy:all_succeeded"],
      traits: ["while_subscribed", "reports_loading", "from_primary"],
      summary: "Answers PONG, or its argument",
      run: ping,
    },
    {
      name: "echo",
      arity: 2,
      flags: ["loading", "stale", "fast"],
      summary: "Answers with its argument",
      run: ({ args, reply }) => reply.bulk(args[1]),
    },
    {
      name: "auth",
      arity: -2,
      flags: BEFORE_AUTH,
      summary: "Logs in as a user, or with the token alone as the default user",
      run: auth,
    },
    {
      name: "hello",
      arity: -1,
      flags: BEFORE_AUTH,
      summary: "Chooses RESP2 or RESP3, and can authenticate and name the connection",
      run: hello,
    },
    {
      name: "reset",
      arity: 1,
      flags: BEFORE_AUTH,
      traits: ["while_subscribed"],
      immediate: true,
      summary: "Makes the connection as it was when it opened",
      run: reset,
    },
    {
      name: "quit",
      arity: -1,
      flags: BEFORE_AUTH,
      traits: ["while_subscribed"],
      immediate: true,
      summary: "Closes the connection",
      run: quit,
    },
  ],
};

function ping({ args, count, client, reply }: CommandCall): void {
  if (count > 2) throw wrongArity("ping");
  if (client.subscriptions.isSubscribed && !reply.resp3) {
    reply.array(2);
    reply.latin1("pong");
    reply.bulk(count === 2 ? args[1] : EMPTY);
  } else if (count === 2) reply.bulk(args[1]);
  else reply.output.latin1("+PONG\r\n");
}

function auth(call: CommandCall): void {
  const { args, count, context } = call;
  if (count > 3) throw new CommandError(SYNTAX_ERROR);
  if (count === 2 && context.users.defaultUser.rules.passwordHashes === null) {
    throw new CommandError(
      "ERR AUTH <password> called without any password configured for the default user. " +
        "Are you sure your configuration is correct?",
    );
  }
  logIn(call, count === 3 ? args[1] : null, args[count - 1]);
  call.reply.ok();
}

function logIn({ context, client }: CommandCall, name: Slice | null, password: Slice): void {
  const userName = name === null ? DEFAULT_USER_NAME : headOf(name, MAX_NAME_BYTES + 1);
  const user = context.users.authenticate(userName, password);
  if (user === null) {
    denyLogin(client.caller, userName);
    throw new CommandError("WRONGPASS invalid username-password pair or user is disabled.");
  }
  client.caller.logIn(user.id);
  dismissIfDisallowed(client, client.id);
}

function hello(call: CommandCall): void {
  const { args, count, client, reply } = call;
  const version = count > 1
    ? call.integer(1, "ERR Protocol version is not an integer or out of range")
    : client.version;
  if (version !== 2 && version !== 3) {
    throw new CommandError("NOPROTO unsupported protocol version");
  }
  let userAt = 0;
  let name: string | null = null;
  for (let index = 2; index < count; index += 2) {
    if (call.is(index, "auth") && index + 2 < count) userAt = ++index;
    else if (call.is(index, "setname") && index + 1 < count) name = readLabel(args[index + 1]);
    else throw new CommandError(`ERR Syntax error in HELLO option '${quote(args[index])}'`);
  }
  if (userAt > 0) logIn(call, args[userAt], args[userAt + 1]);
  if (!client.caller.isAuthenticated) {
    throw new CommandError(
      "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO " +
        "<proto> AUTH <user> <pass> option can be used to authenticate the client and select the " +
        "RESP protocol version at the same time",
    );
  }
  if (name !== null) client.record.setText(Text.Name, name);
  reply.resp3 = version === 3;
  greet(call);
}

function greet({ client, reply }: CommandCall): void {
  reply.fields({
    server: "redis",
    version: REDIS_VERSION,
    proto: client.version,
    id: client.id,
    mode: client.context.topology === null ? "standalone" : "cluster",
    role: client.context.store.role.isFollower ? "replica" : "master",
    modules: [],
  });
}

function reset({ client, reply }: CommandCall): void {
  client.endTransaction();
  client.subscriptions.clear();
  client.stopTracking();
  client.silence.set("on");
  client.readsAreUses = true;
  client.connection.buffers.isSpared = false;
  client.database = 0;
  client.caller.readsReplicas = false;
  client.caller.logOut();
  client.record.setText(Text.Name, "");
  reply.resp3 = false;
  reply.simple("RESET");
}

function quit({ client, reply }: CommandCall): void {
  client.isLeaving = true;
  reply.ok();
}
