/** SLOWLOG and LATENCY. `dispatch/timing.ts` feeds them. */

import type { Command, CommandGroup, Flag } from "../../rows/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, quote } from "../../errors.ts";
import { HELP } from "../shared/help.ts";
import { doctor, graph } from "./latency_reports.ts";

const SLOWLOG_FLAGS: readonly Flag[] = ["admin", "loading", "stale"];
const LATENCY_FLAGS: readonly Flag[] = ["admin", "noscript", "loading", "stale"];
const DEFAULT_ENTRY_COUNT = 10;

export const LATENCY_COMMANDS: CommandGroup = {
  group: "server",
  commands: [
    {
      name: "slowlog",
      arity: -2,
      flags: [],
      summary: "Reads the log of slow commands",
      subcommands: [
        {
          name: "get",
          arity: -2,
          flags: SLOWLOG_FLAGS,
          tips: ["request_policy:all_nodes", "nondeterministic_output"],
          summary: "Gives the newest entries: 10, or as many as asked for, or all for -1",
          run: getSlowLog,
        },
        {
          name: "len",
          arity: 2,
          flags: SLOWLOG_FLAGS,
          tips: ["request_policy:all_nodes", "response_policy:agg_sum", "nondeterministic_output"],
          summary: "Counts the entries",
          run: ({ context, reply }) => reply.integer(context.serverStats.history.slowLog.length),
        },
        {
          name: "reset",
          arity: 2,
          flags: SLOWLOG_FLAGS,
          tips: ["request_policy:all_nodes", "response_policy:all_succeeded"],
          summary: "Removes every entry",
          run: resetSlowLog,
        },
        HELP,
      ],
    },
    {
      name: "latency",
      arity: -2,
      flags: [],
      summary: "Reports how long commands have taken",
      subcommands: [
        {
          name: "latest",
          arity: 2,
          flags: LATENCY_FLAGS,
          tips: ["nondeterministic_output", "request_policy:all_nodes", "response_policy:special"],
          summary: "Gives the last and the worst of each kind of event",
          run: latest,
        },
        {
          name: "history",
          arity: 3,
          flags: LATENCY_FLAGS,
          tips: ["nondeterministic_output", "request_policy:all_nodes", "response_policy:special"],
          summary: "Gives the times and durations of one kind of event",
          run: history,
        },
        {
          name: "reset",
          arity: -2,
          flags: LATENCY_FLAGS,
          tips: ["request_policy:all_nodes", "response_policy:agg_sum"],
          summary: "Forgets some kinds of event, or all",
          run: resetEvents,
        },
        {
          name: "histogram",
          arity: -2,
          flags: LATENCY_FLAGS,
          tips: ["nondeterministic_output", "request_policy:all_nodes", "response_policy:special"],
          summary: "Gives the spread of the times of some commands, or all",
          run: histogram,
        },
        {
          name: "doctor",
          arity: 2,
          flags: LATENCY_FLAGS,
          tips: ["nondeterministic_output", "request_policy:all_nodes", "response_policy:special"],
          summary: "Sums up the events in words",
          run: doctor,
        },
        {
          name: "graph",
          arity: 3,
          flags: LATENCY_FLAGS,
          tips: ["nondeterministic_output", "request_policy:all_nodes", "response_policy:special"],
          summary: "Draws the durations of one kind of event",
          run: graph,
        },
        HELP,
      ],
    },
  ],
};

function getSlowLog(call: CommandCall): void {
  const { args, context, reply } = call;
  if (call.count > 3) {
    throw new CommandError(
      `ERR unknown subcommand or wrong number of arguments for '${
        quote(args[1])
      }'. Try SLOWLOG HELP.`,
    );
  }
  const count = call.count === 2
    ? DEFAULT_ENTRY_COUNT
    : call.integerIn(2, -1, undefined, "ERR count should be greater than or equal to -1");
  const entries = context.serverStats.history.slowLog.newest(count < 0 ? Infinity : count);
  reply.array(entries.length);
  for (const { id, unixSeconds, durationUs, words, address, clientName } of entries) {
    reply.array(6);
    for (const number of [id, unixSeconds, durationUs]) reply.integer(number);
    reply.array(words.length);
    for (const text of [...words, address, clientName]) reply.latin1(text);
  }
}

function resetSlowLog({ context, reply }: CommandCall): void {
  context.serverStats.history.slowLog.clear();
  reply.ok();
}

function latest({ context, reply }: CommandCall): void {
  const events = context.serverStats.history.latency.list();
  reply.value(events.map(([event, { samples, worstMs }]) => [event, ...samples.at(-1)!, worstMs]));
}

function history({ args, context, reply }: CommandCall): void {
  const series = new Map(context.serverStats.history.latency.list()).get(quote(args[2]));
  reply.value(series?.samples ?? []);
}

function resetEvents({ args, count, context, reply }: CommandCall): void {
  const names = new Set(args.slice(2, count).map((name) => quote(name)));
  reply.integer(
    context.serverStats.history.latency.reset((event) => count === 2 || names.has(event)),
  );
}

/** As in Redis, the buckets double from a microsecond, and each includes those before it. */
function histogram(call: CommandCall): void {
  const { reply, context: { serverStats } } = call;
  const used = chosenCommands(call).filter((command) => serverStats.total(command.slot) > 0);
  reply.map(used.length);
  for (const command of used) {
    const totals = new Map<number, number>();
    let total = 0;
    for (const [boundUs, calls] of serverStats.history.stats.buckets(command.id)) {
      totals.set(2 ** Math.max(Math.ceil(Math.log2(boundUs)), 0), total += calls);
    }
    reply.text(command.fullName);
    reply.map(2);
    reply.text("calls");
    reply.integer(total);
    reply.text("histogram_usec");
    reply.map(totals.size);
    for (const number of [...totals].flat()) reply.integer(number);
  }
}

function chosenCommands({ args, count, table }: CommandCall): readonly Command[] {
  const names = new Set(args.slice(2, count).map((name) => quote(name).toLowerCase()));
  return table.rows.filter(({ fullName }) =>
    count === 2 || names.has(fullName) || names.has(fullName.split("|")[0])
  );
}
