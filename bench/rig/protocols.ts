/** The client side of each service's own protocol: just set, get and the server's figures. */
import { type Address, Connection } from "./connection.ts";

/** The servers that we compare. */
export const SERVICES = ["minikv", "redis", "memcached"] as const;
export type Service = typeof SERVICES[number];

/** A server's own figures, by the names that it gives them. */
export type Stats = (name: string) => number;

/** How to talk to one service. */
export interface Protocol {
  set(key: string, value: string): string;
  /** The line that acknowledges a set. */
  stored: string;
  get(key: string): string;
  /** Reads the reply to a get. A miss is null. */
  readValue(connection: Connection): Promise<string | null>;
  /** Asks for the server's figures, and gives their lines. */
  statsLines(connection: Connection): Promise<string[]>;
  /** The figures that add up to the CPU seconds the server has used. */
  cpuFields: string[];
}

/** Encodes a Redis command. */
export function encodeResp(words: string[]): string {
  let text = `*${words.length}\r\n`;
  for (const word of words) text += `$${word.length}\r\n${word}\r\n`;
  return text;
}

/** Reads a Redis reply that is not an array. An error reply comes back as an `Error`. */
export async function readResp(connection: Connection): Promise<string | null | Error> {
  const line = await connection.readLine();
  if (line[0] === "-") return new Error(line.slice(1));
  if (line[0] !== "$") return line.slice(1);
  return line === "$-1" ? null : await connection.readBlock(Number(line.slice(1)));
}

async function readRespOrThrow(connection: Connection): Promise<string | null> {
  const reply = await readResp(connection);
  if (reply instanceof Error) throw reply;
  return reply;
}

/** Reads the start of an array reply, and gives its length. */
export async function readArrayLength(connection: Connection): Promise<number> {
  const line = await connection.readLine();
  if (line[0] !== "*") throw new Error(`Expected an array, not "${line}"`);
  return Number(line.slice(1));
}

/** Reads an array reply that holds no arrays. */
export async function readArray(connection: Connection): Promise<(string | null)[]> {
  const length = await readArrayLength(connection);
  const elements = [];
  while (elements.length < length) elements.push(await readRespOrThrow(connection));
  return elements;
}

/** Sends one Redis command and gives its reply, or throws its error. */
export async function call(connection: Connection, ...words: string[]): Promise<string | null> {
  await connection.send(encodeResp(words));
  return await readRespOrThrow(connection);
}

/** MiniKV's text protocol and memcached's differ, for our purpose, only in `set`. */
const textProtocol = {
  stored: "STORED",
  get: (key: string) => `get ${key}\r\n`,
  async readValue(connection: Connection): Promise<string | null> {
    const header = await connection.readLine();
    if (header === "END") return null;
    if (!header.startsWith("VALUE ")) throw new Error(header);
    const value = await connection.readBlock(Number(header.slice(header.lastIndexOf(" "))));
    await connection.readLine();
    return value;
  },
  async statsLines(connection: Connection): Promise<string[]> {
    await connection.send("stats\r\n");
    const lines = [];
    for (let line; (line = await connection.readLine()) !== "END";) {
      if (!line.startsWith("STAT ")) throw new Error(line);
      lines.push(line.slice("STAT ".length));
    }
    return lines;
  },
};

/** The lines of INFO, or of the named sections. */
export async function infoLines(connection: Connection, ...sections: string[]): Promise<string[]> {
  return (await call(connection, "INFO", ...sections) ?? "").split("\r\n");
}

/** Each service's protocol. */
export const PROTOCOLS: Record<Service, Protocol> = {
  minikv: {
    ...textProtocol,
    set: (key, value) => `set ${key} ${value.length}\r\n${value}\r\n`,
    cpuFields: ["cpu_user_seconds", "cpu_system_seconds"],
  },
  memcached: {
    ...textProtocol,
    set: (key, value) => `set ${key} 0 0 ${value.length}\r\n${value}\r\n`,
    cpuFields: ["rusage_user", "rusage_system"],
  },
  redis: {
    set: (key, value) => encodeResp(["SET", key, value]),
    stored: "+OK",
    get: (key) => encodeResp(["GET", key]),
    readValue: readRespOrThrow,
    statsLines: (connection) => infoLines(connection),
    cpuFields: ["used_cpu_user", "used_cpu_sys"],
  },
};

/** Fetches a server's figures. Asking for one that it lacks throws, so none reads as zero. */
export async function readStats(protocol: Protocol, address: Address): Promise<Stats> {
  using connection = await Connection.open(address);
  const lines = await protocol.statsLines(connection);
  const figures = new Map(lines.map((line) => line.split(/[ :]/, 2) as [string, string]));
  return (name) => {
    if (!figures.has(name)) throw new Error(`The server does not report "${name}"`);
    return Number(figures.get(name));
  };
}

/** The CPU seconds, user and system, that a server used between two readings. */
export function cpuSecondsBetween(protocol: Protocol, before: Stats, after: Stats): number {
  return protocol.cpuFields.reduce((sum, name) => sum + after(name) - before(name), 0);
}
