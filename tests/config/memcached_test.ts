import { loadInvocation } from "../../lib/config/mod.ts";
import { startServer } from "../../lib/server/server.ts";
import { diagnosed } from "../ops/support.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { Wire } from "../support/wire.ts";
import { refusal, shown, temporaryFile } from "./support.ts";

const memcached = (line) =>
  loadInvocation(["memcached", ...line.split(" ").filter(Boolean)], {}).settings;

test("memcached takes memcached's defaults", () => {
  const settings = memcached("");
  assert.match(shown(settings, "memcached-addr")[0], /^0\.0\.0\.0:11211(,\[::\]:11211)?$/);
  assert.deepEqual(
    shown(settings, "addr", "ops-addr", "max-memory-bytes", "max-value-bytes", "max-connections"),
    ["", "", "67108864", "1048576", "1024"],
  );
});

test("flags are read as getopt reads them", () => {
  for (
    const [line, key, value] of [
      ["-m 128", "max-memory-bytes", "134217728"],
      ["-m128m", "max-memory-bytes", "134217728"],
      ["--memory-limit=1 --memory-limit 2", "max-memory-bytes", "2097152"],
      ["-I 2M", "max-value-bytes", "2097152"],
      ["-Mc 5", "max-connections", "5"],
      ["-M", "eviction-policy", "noeviction"],
      ["-t 2", "threads", "2"],
      ["-vv", "log-level", "debug"],
      ["-o modern,idle_timeout=60", "idle-timeout", "1m"],
      [
        "-l 10.0.0.1,::1 -p 5 -l [::2]:6 -l db:7",
        "memcached-addr",
        "open:10.0.0.1:5,[::1]:5,open:[::2]:6,open:db:7",
      ],
      ["-l 10.0.0.1 --protected-mode yes", "memcached-addr", "10.0.0.1:11211"],
      ["-l notls:127.0.0.1:1,::", "memcached-addr", "plain:127.0.0.1:1,open:ipv6:[::]:11211"],
      ["-l 10.0.0.1 -s /run/m.sock", "memcached-addr", "unix:/run/m.sock"],
      ["-s m.sock", "unix-socket-mode", "700"],
      ["-s m.sock -a 0766", "unix-socket-mode", "766"],
      ["-Z -o ssl_chain_cert=c.pem", "tls-key", "c.pem"],
      ["-Z -o ssl_chain_cert=c,ssl_ca_cert=a,ssl_verify_mode=2", "tls-client-ca", "a"],
      ["-Z -o ssl_chain_cert=c,ssl_ca_cert=a,ssl_verify_mode=1", "tls-client-ca", ""],
      ["--ops-addr :9150", "ops-addr", "0.0.0.0:9150"],
    ]
  ) assert.deepEqual(shown(memcached(line), key), [value], line);
});

test("a flag and its value may be one argument, as Helm charts pass them", () => {
  const args = ["memcached", "-m 1024", "-c  9", "-l 127.0.0.1", "-o idle_timeout=1", "-I 2m"];
  assert.deepEqual(loadInvocation(args, {}).settings, memcached(args.slice(1).join(" ")));
});

test("a file holds flags by the line, and the command line wins over it", () => {
  using file = temporaryFile(
    '# Cache\r\n-d\r\nlogfile /var/log/m.log\r\n -m 32 # half\r\n-c 9 -U 0\r\n-u nobody\r\n-s "/a b/m#1"\r\n-f 2',
  );
  const settings = memcached(`${file.path} -c 10`);
  assert.deepEqual(
    shown(settings, "max-memory-bytes", "max-connections", "memcached-addr"),
    ["33554432", "10", "unix:/a b/m#1"],
  );
  assert.equal(settings.duties.user, "nobody");
  assert.deepEqual(settings.notices, [
    "-d is not followed: MiniKV stays in the foreground and logs to stderr",
    "these have no meaning here, and are left out: logfile, -U, -f",
  ]);
});

test("the one password of -Y is the token", () => {
  using one = temporaryFile("app:a:b\r\nweb:a:b\r\n");
  using two = temporaryFile("app:a\nweb:b\n");
  assert.equal(memcached(`-S -Y ${one.path}`).authToken, "a:b");
  assert.match(refusal(() => memcached(`-Y ${two.path}`)), /-Y cannot be followed/);
});

test("only the users of -Y can log in, in both protocols", async () => {
  using file = temporaryFile("app:pw\nweb:pw\n");
  const flags = "-l 127.0.0.1:0 -t 1 --ops-addr 127.0.0.1:0 --warm-up no --log-level error";
  const server = await startServer(memcached(`-Y ${file.path} ${flags}`));
  await using _stopping = { [Symbol.asyncDispose]: server.stop };
  const port = (listener) => server.addresses[listener].port;
  for (const [user, isKnown] of [["web", true], ["eve", false], ["we", false], ["", false]]) {
    using text = await Wire.connect(port("memcached-addr"));
    const reply = isKnown ? "STORED\r\n" : "CLIENT_ERROR authentication failure\r\n";
    await text.expect(`set auth 0 0 ${user.length + 3}\r\n${user} pw\r\n`, reply);

    using binary = await Wire.connect(port("memcached-addr"));
    const body = `PLAIN\0${user}\0pw`;
    const header = `\x80\x21\0\x05${"\0".repeat(7)}${String.fromCharCode(body.length)}`;
    await binary.send(header.padEnd(24, "\0") + body);
    assert.equal((await binary.read(24)).charCodeAt(7), isKnown ? 0 : 0x20, user);
  }
  await diagnosed({ port }, /^OK +command_path: ok \(ping/);
});

test("a flag that is faulty, or that cannot be left out, stops the start by name", () => {
  for (
    const [line, cause] of [
      ["-U 11211", /-U cannot be followed/],
      ["-F", /-F cannot be followed/],
      ["-e /dev/shm/m", /-e cannot be followed/],
      ["-o ext_path=/d:1G", /-o ext_path cannot be followed/],
      ["-o ssl_verify_mode=2", /-o ssl_verify_mode needs -Z and -o ssl_ca_cert/],
      ["-o ssl_verify_mode=4", /-o ssl_verify_mode must be 0, 1, 2 or 3/],
      ["-S", /-S needs the password/],
      ["-Z", /-Z needs -o ssl_chain_cert/],
      ["-m 2g", /-m must be a whole number of megabytes.*"2g"/],
      ["-m 0", /-m must be/],
      ["-m", /-m needs a value/],
      ["-p http", /-p must be a whole number/],
      ["-l a,,b", /-l must be hosts/],
      ["-o sparkle", /-o sparkle is not one of/],
      ["--memory-limt 5", /unknown flag --memory-limt; did you mean --memory-limit/],
      ["-m 5 6", /word 3 is neither/],
    ]
  ) assert.match(refusal(() => memcached(line)), cause);
});
