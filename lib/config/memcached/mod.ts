/** `minikv memcached [FILE] [-m 64 -p 11211 …]`. */
import { resolve } from "node:path";
import { messageOf } from "../../base/errors.ts";
import {
  COMMAND_LINE,
  type DropIn,
  foregroundNotice,
  leftOutNotice,
  splitByOrigin,
} from "../drop_in.ts";
import { assign, type Layer, layerOf } from "../resolve.ts";
import { type Field, settingOf } from "../settings.ts";
import { readTextFile } from "../sources/text_file.ts";
import { fieldOf, readSettings } from "./dialect.ts";
import { LISTENER_NAMES, listenerAddresses } from "./listeners.ts";
import { type Option, parseOptionFile, parseOptions, refuse } from "./options.ts";

const DEFAULTS_ORIGIN = "memcached's defaults";
const DEFAULTS = "-p 11211 -m 64 -I 1m -c 1024 -a 700 --addr=".split(" ");

const READ_HERE = [
  ...LISTENER_NAMES,
  ...["daemon", "user", "verbose", "auth-file", "enable-sasl"],
  ...["enable-ssl", "-o ssl_chain_cert", "-o ssl_key", "-o ssl_verify_mode", "-o ssl_ca_cert"],
];

/** Flags that cannot be left out: the values with which they can, and why not otherwise. */
const UNSUPPORTED = new Map<string, [harmless: RegExp | null, cause: string]>(Object.entries({
  "udp-port": [/^0$/, "MiniKV does not serve UDP"],
  "disable-flush-all": [null, "flush_all cannot be disabled; protect it with --auth-token-file"],
  "memory-file": [null, "to keep the cache across restarts, use --wal-path"],
  "-o ext_path": [null, "every item is held in memory"],
  "-o proxy_config": [null, "MiniKV is not a proxy"],
  "-o sock_cookie_id": [/^0$/, "sockets cannot be marked"],
  "-o ssl_keyformat": [/^(pem|1)$/i, "the key must be PEM"],
  "-o ssl_min_version": [/^(tlsv1\.)?[012]$/, "TLS 1.2 and 1.3 are both always accepted"],
}));

/** The parts of `-o` that tune machinery which MiniKV does not have. Most have a `no_` form. */
const TUNING_PART = new RegExp(
  "^-o (no_)?(" + [
    "(ext|slab|lru|hot|warm|ssl)_\\w+|\\w+_logbuf_size|hash(power|expand|_algorithm)|modern",
    "maxconns_fast|tail_repair_time|read_buf_mem_limit|temporary_ttl|track_sizes|chunked_items",
    "inline_ascii_resp|drop_privileges|relaxed_privileges|resp_obj_mem_limit",
  ].join("|") + ")$",
);

/** Reads the arguments after `memcached`, and the file that the first may name. */
export function readMemcached(args: readonly string[]): DropIn {
  const path = args.length > 0 && !args[0].startsWith("-") ? args[0] : undefined;
  const options = [
    ...parseOptions(DEFAULTS, DEFAULTS_ORIGIN),
    ...path === undefined ? [] : parseOptionFile(readTextFile(path, "the config file"), path),
    ...parseOptions(args.slice(path === undefined ? 0 : 1), COMMAND_LINE),
  ];
  const last = (name: string) => options.findLast((option) => option.name === name);

  const leftOut = options.filter((option) => !READ_HERE.includes(option.name) && !fieldOf(option));
  leftOut.filter((option) => option === last(option.name)).forEach(checkCanBeLeftOut);
  const notices = leftOutNotice(leftOut.map(({ typed }) => typed));
  if (last("daemon")) notices.unshift(foregroundNotice("-d"));

  const layer: Layer = new Map();
  const set = (field: Field, text: string, { origin }: Option) =>
    assign(layer, settingOf(field), text, origin);
  const listener = options.findLast(({ name }) => LISTENER_NAMES.includes(name))!;
  set("memcachedAddr", listenerAddresses(options), listener);
  // One -v adds only the warnings that are logged here anyway.
  const verbose = options.filter(({ name }) => name === "verbose");
  if (verbose.length > 1) set("logLevel", verbose.length > 2 ? "trace" : "debug", verbose.at(-1)!);
  const [tls, authFile, sasl] = ["enable-ssl", "auth-file", "enable-sasl"].map(last);
  if (tls) {
    const chain = last("-o ssl_chain_cert") ?? refuse(tls, "needs -o ssl_chain_cert=PATH");
    set("tlsCert", chain.value, chain);
    set("tlsKey", (last("-o ssl_key") ?? chain).value, chain);
  }
  const [verifyMode, authorities] = ["-o ssl_verify_mode", "-o ssl_ca_cert"].map(last);
  if (verifyMode && requiresClientCertificates(verifyMode)) {
    if (!tls || !authorities?.value) refuse(verifyMode, "needs -Z and -o ssl_ca_cert=PATH");
    set("tlsClientCa", authorities.value, authorities);
  }
  const logins = authFile && readLogins(authFile);
  if (logins) set("authToken", logins.password, authFile);

  return {
    // memcached opens no second port, and several servers on one host would all want the same one.
    preferences: layerOf({ "ops-addr": "" }, DEFAULTS_ORIGIN),
    ...splitByOrigin(new Map([...layer, ...readSettings(options)])),
    configFile: path === undefined ? null : { path: resolve(path), dialect: "memcached" },
    finish(settings) {
      if (sasl && !settings.authToken) {
        refuse(sasl, "needs the password in --auth-token-file: SASL's own database is not read");
      }
      settings.memcachedUsers = logins?.users ?? [];
      settings.notices.push(...notices);
      settings.duties.user = last("user")?.value;
    },
  };
}

function checkCanBeLeftOut(option: Option): void {
  const [harmless, cause] = UNSUPPORTED.get(option.name) ?? [];
  if (cause !== undefined) {
    if (!harmless?.test(option.value)) refuse(option, `cannot be followed: ${cause}`);
  } else if (option.name.startsWith("-o ") && !TUNING_PART.test(option.name)) {
    refuse(option, "is not one of memcached's options");
  }
}

/** Mode 1 asks for a certificate but admits a client with none, so it keeps nobody out. */
function requiresClientCertificates(mode: Option): boolean {
  if (!/^[0-3]$/.test(mode.value)) refuse(mode, "must be 0, 1, 2 or 3");
  return Number(mode.value) >= 2;
}

/** The file of `-Y` has a `user:password` on each line. */
function readLogins(option: Option): { users: string[]; password: string } {
  let text: string;
  try {
    text = readTextFile(option.value, "the file");
  } catch (error) {
    refuse(option, messageOf(error));
  }
  const logins = text.split(/\r?\n/).filter(Boolean).map((line) => /^([^:]+):(.+)/.exec(line));
  if (logins.length === 0 || !logins.every((login) => login !== null)) {
    refuse(option, "must name a file with user:password on each line");
  }
  const [[, , password]] = logins;
  if (logins.some(([, , other]) => other !== password)) {
    refuse(option, "cannot be followed: MiniKV has one password for all users");
  }
  return { users: logins.map(([, user]) => user), password };
}
