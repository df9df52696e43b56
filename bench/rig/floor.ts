/**
 * The floor: a Deno server that stores nothing, and so costs only what Deno's sockets cost. It gives
 * every GET the same 128 bytes, reports its CPU time to INFO, and answers all else with OK.
 *
 *     floor.ts PORT
 */
import { cpuUsage } from "node:process";

const READ_BYTES = 16 * 1024;
const [STAR, G, I] = [..."*GI"].map((letter) => letter.charCodeAt(0));
/** Where the command's name starts in `*2\r\n$3\r\nGET`. */
const NAME_OFFSET = 8;

const encoder = new TextEncoder();
const bulk = (text: string): string => `$${text.length}\r\n${text}\r\n`;

/** Gives any number of copies of a reply, and makes each number once. */
function copiesOf(reply: string): (count: number) => Uint8Array {
  const made: Uint8Array[] = [];
  return (count) => made[count] ??= encoder.encode(reply.repeat(count));
}

const [values, oks] = [bulk("x".repeat(128)), "+OK\r\n"].map(copiesOf);

function info(): Uint8Array {
  const { user, system } = cpuUsage();
  const counters = { used_cpu_user: user / 1e6, used_cpu_sys: system / 1e6 };
  const fields = Object.entries({ ...counters, loading: 0, evicted_keys: 0, keyspace_misses: 0 });
  return encoder.encode(bulk(fields.map((field) => field.join(":")).join("\r\n")));
}

/** Takes each read for whole requests of one command, with no "*" in their arguments. */
async function serve(conn: Deno.TcpConn): Promise<void> {
  using _ = conn;
  conn.setNoDelay(true);
  const input = new Uint8Array(READ_BYTES);
  for (let length; (length = await conn.read(input)) !== null;) {
    let count = 0;
    for (let at = 0; at < length; at++) if (input[at] === STAR) count++;
    const letter = input[NAME_OFFSET];
    const reply = letter === G ? values(count) : letter === I ? info() : oks(count);
    let sent = await conn.write(reply);
    while (sent < reply.length) sent += await conn.write(reply.subarray(sent));
  }
}

for await (const conn of Deno.listen({ hostname: "127.0.0.1", port: Number(Deno.args[0]) })) {
  serve(conn).catch(() => {}); // A client may reset its connection.
}
