/** Redis's directives that have no setting here, and that can be left out only with some values. */
import { type Directive, isYes, onlyValue, refuse } from "./directives.ts";
import { currentName, TUNING_NAMES } from "./tuning.ts";

interface Rule {
  /** The value that describes MiniKV. A directive that CONFIG does not know has none. */
  initial?: string;
  /** Whether the directive asks for something that MiniKV lacks. */
  asksTooMuch(directive: Directive): boolean;
  cause: string;
}

const NO_LUA_EXTRAS = "scripts get no getfenv, setfenv or newproxy";
const NO_KEY_PASSWORD = "the key must not be encrypted";
const FIXED_IDMP = "a stream's limits on remembered producers' ids have no default that can be set";

function never(cause: string): Rule {
  return { asksTooMuch: () => true, cause };
}

function only(initial: string, cause: string): Rule {
  const asksTooMuch = (directive: Directive): boolean =>
    /^(yes|no)$/.test(initial)
      ? isYes(directive) !== (initial === "yes")
      : onlyValue(directive).toLowerCase() !== initial;
  return { initial, asksTooMuch, cause };
}

/** By the directives' present names. */
export const RULES: ReadonlyMap<string, Rule> = new Map(Object.entries(
  {
    "loadmodule": never("MiniKV loads no modules"),
    "sentinel": never("MiniKV is not a Sentinel; run Redis's own beside it"),
    "gopher-enabled": only("no", "MiniKV does not speak Gopher"),
    "replica-read-only": only("yes", "a replica never takes writes"),
    "replica-serve-stale-data": only(
      "yes",
      "a replica goes on answering reads while its link is down",
    ),
    "replica-ignore-maxmemory": only("yes", "a replica never evicts on its own"),
    "replica-announced": only("yes", "Sentinel is told of every replica"),
    "import-mode": only(
      "no",
      "a primary always expires and evicts keys; to move data, use replicaof",
    ),
    "hash-seed": only("", "the order of a scan cannot be chosen"),
    "stream-idmp-duration": only("100", FIXED_IDMP),
    "stream-idmp-maxsize": only("100", FIXED_IDMP),
    "lua-enable-deprecated-api": only("no", NO_LUA_EXTRAS),
    "lua-enable-insecure-api": only("no", NO_LUA_EXTRAS),
    "bind-source-addr": only("", "the system picks the address from which a replica connects"),
    "socket-mark-id": only("0", "sockets cannot be marked"),
    "rdma-port": only("0", "MiniKV does not serve RDMA"),
    "unixsocketgroup": only("", "a socket gets the server's group, or that of a setgid directory"),
    "tls-auth-clients-user": only("off", "a certificate does not log a client in; use AUTH"),
    "tls-key-file-pass": only("", NO_KEY_PASSWORD),
    "tls-client-key-file-pass": only("", NO_KEY_PASSWORD),
    "tls-ca-cert-dir": only(
      "",
      "put the certificates in one file, and name it in tls-ca-cert-file",
    ),
    "tls-protocols": {
      initial: "",
      asksTooMuch: ({ values }) => values.join("") !== "" && !/TLSv1\.2/i.test(values.join(" ")),
      cause: "TLS 1.2 and 1.3 are both always accepted",
    },
  } satisfies Record<string, Rule>,
));

/** The names of the rules and of the tuning, for suggesting one. */
export const UNSUPPORTED_NAMES: readonly string[] = [...TUNING_NAMES, ...RULES.keys()];

export function isUnsupported(name: string): boolean {
  return RULES.has(currentName(name)) || isTuning(name);
}

/** Whether a directive is left out whatever its value. One with a rule is either met or refused. */
export function isTuning(name: string): boolean {
  return TUNING_NAMES.includes(currentName(name));
}

/** Stops the start if leaving the directive out would change what is safe, or what clients see. */
export function checkCanBeLeftOut(directive: Directive): void {
  const rule = RULES.get(currentName(directive.name));
  if (rule?.asksTooMuch(directive)) {
    refuse(directive, `cannot be followed: ${rule.cause}`);
  }
}
