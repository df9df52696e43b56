/** Three servers with logs, each of which reaches each other through a relay of its own. */

import { temporaryDirectory } from "../../packaging/support.ts";
import { Relay } from "../../replication/relay.ts";
import { RespClient } from "../../support/resp.ts";

class Member {
  /** Null while it is down. */
  server = null;
  client = null;
  /** Its links to the other members. */
  links = new Map();
  #clients = [];
  #directory = temporaryDirectory();

  constructor(fleet, options) {
    this.fleet = fleet;
    this.options = { ...options, "wal-path": `${this.#directory.path}/data.wal` };
  }

  /** Every start has the same options. Its own links stay down until `Fleet.mend`. */
  async start() {
    this.server = await this.fleet.launch(this.options, () => this.#noteDeath());
    this.client = await this.connect();
  }

  async connect() {
    this.#clients.push(await RespClient.connect(this.server.port));
    return this.#clients.at(-1);
  }

  async kill(random) {
    await this.server.kill(random);
    this.#closeClients();
    this.fleet.kills++;
  }

  async stop() {
    await this.server?.stop();
    this.#noteDeath();
    this.#closeClients();
  }

  async [Symbol.asyncDispose]() {
    await this.stop();
    for (const link of this.links.values()) await link[Symbol.asyncDispose]();
    this.#directory[Symbol.dispose]();
  }

  #noteDeath() {
    this.server = null;
    for (const [other, link] of this.links) {
      breakLink(link);
      breakLink(other.links.get(this));
    }
  }

  #closeClients() {
    for (const client of this.#clients.splice(0)) client[Symbol.dispose]();
  }
}

export function breakLink(link) {
  link.target = null;
  link.cut();
}

export class Fleet {
  kills = 0;

  /** The first member starts as the primary. `launch` is one of launchers.ts. */
  constructor(launch, optionsOfEach) {
    this.launch = launch;
    this.members = optionsOfEach.map((options) => new Member(this, options));
    this.primary = this.members[0];
    for (const member of this.members) {
      for (const other of this.members) {
        if (other !== member) member.links.set(other, new Relay(null));
      }
    }
    for (const { options, links } of this.replicas) {
      options["replica-of"] = links.get(this.primary).address;
    }
  }

  get replicas() {
    return this.members.filter((member) => member !== this.primary);
  }

  /** Lets every link through again. */
  mend() {
    for (const member of this.members) {
      for (const [other, link] of member.links) {
        link.target = member.server && other.server && other.server.port;
        link.flow();
      }
    }
  }

  async [Symbol.asyncDispose]() {
    for (const member of this.members) for (const link of member.links.values()) breakLink(link);
    for (const member of this.members) await member[Symbol.asyncDispose]();
  }
}
