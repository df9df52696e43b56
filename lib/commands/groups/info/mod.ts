/** INFO: those of Redis's sections and fields that have a true value here. */

import type { CommandCall } from "../../dispatch/command_call.ts";
import { replicationSection } from "../replication/info.ts";
import { clients, keyspace, stats } from "./activity.ts";
import { commandStats, errorStats, latencyStats } from "./commands.ts";
import { memory } from "./memory.ts";
import { persistence } from "./persistence.ts";
import { cpu, server } from "./process.ts";
import type { Section } from "./section.ts";

const SECTIONS: Record<string, (call: CommandCall) => Section> = {
  Server: server,
  Clients: clients,
  Memory: memory,
  Persistence: persistence,
  Stats: stats,
  Replication: replicationSection,
  CPU: cpu,
  Modules: () => ({}),
  Commandstats: commandStats,
  Errorstats: errorStats,
  Latencystats: latencyStats,
  Cluster: ({ context }) => ({ cluster_enabled: Number(context.topology !== null) }),
  Keyspace: keyspace,
};

const ONLY_ON_REQUEST = ["Commandstats", "Latencystats"];

export function info(call: CommandCall): void {
  const names = call.args.slice(1, call.count);
  const asksFor = (word: string): boolean => names.some((name) => name.isWord(word));
  const wantsAll = asksFor("all") || asksFor("everything");
  const wantsDefault = names.length === 0 || asksFor("default");
  const texts = Object.entries(SECTIONS)
    .filter(([title]) =>
      wantsAll || (wantsDefault && !ONLY_ON_REQUEST.includes(title)) || asksFor(title.toLowerCase())
    )
    .map(([title, section]) => {
      const lines = Object.entries(section(call)).map(([name, value]) =>
        `${name}:${`${value}`.replace(/[\r\n]/g, " ")}\r\n`
      );
      return `# ${title}\r\n${lines.join("")}`;
    });
  call.reply.verbatim(texts.join("\r\n"));
}
