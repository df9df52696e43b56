/**
 * The arguments of the commands that people type, for COMMAND DOCS and so for redis-cli's hints.
 *
 *   WORD     stands for itself      [a]       may be left out     a|b    one of them
 *   word     a value                (a b)     belong together     a...   one or more
 *
 * A value whose name ends in `key` is a key; `#` marks an integer and `%` a float.
 */

const TTL = "EX #seconds|PX #ms|EXAT #unix-seconds|PXAT #unix-ms";
const COMPARISON = "IFEQ old|IFNE old|IFDEQ digest|IFDNE digest";
const SCAN = "#cursor [MATCH pattern] [COUNT #count]";
const FIELDS = "FIELDS #numfields field...";
const SIDE = "(LEFT|RIGHT)";
const KEYS = "#numkeys key...";
const LIMIT = "[LIMIT #offset #count]";
const RANGE = `start stop [BYSCORE|BYLEX] [REV] ${LIMIT}`;
const WEIGHTED = `${KEYS} [WEIGHTS %weight...] [AGGREGATE (SUM|MIN|MAX|COUNT)]`;
const TRIM = "(MAXLEN|MINID) [=|~] threshold [LIMIT #count]";
const REFERENCES = "[KEEPREF|DELREF|ACKED]";
const IDS = "IDS #numids id...";
const READ = "[COUNT #count] [BLOCK #ms]";
const UNIT = "(M|KM|FT|MI)";
const NEAREST = "[ASC|DESC] [COUNT #count [ANY]]";
const DETAILS = "[WITHCOORD] [WITHDIST] [WITHHASH]";
const AREA = "(FROMMEMBER member|FROMLONLAT %longitude %latitude) " +
  `(BYRADIUS %radius ${UNIT}|BYBOX %width %height ${UNIT}) ${NEAREST}`;
const RADIUS = `%radius ${UNIT} ${DETAILS} ${NEAREST}`;
const STORE = "[STORE to-key|STOREDIST to-key]";
const SORT = `key [BY pattern] ${LIMIT} [(GET pattern)...] [ASC|DESC] [ALPHA]`;
const SCRIPT = "#numkeys [key...] [arg...]";

/** By the commands' full names, with spaces between those that take the same. */
const SYNTAXES: Record<string, string> = {
  // Keys of any type
  "type dump ttl pttl expiretime pexpiretime persist": "key",
  "object|encoding object|idletime object|refcount object|freq": "key",
  "del unlink exists touch watch": "key...",
  "rename renamenx": "key new-key",
  "copy": "from-key to-key [DB #db] [REPLACE]",
  "move": "key #db",
  "restore restore-asking":
    "key #ms payload [REPLACE] [ABSTTL] [IDLETIME #seconds|FREQ #frequency]",
  "migrate": "host #port key #db #timeout-ms [COPY] [REPLACE] " +
    "[AUTH password|AUTH2 user password] [KEYS key...]",
  "expire": "key #seconds [NX|XX|GT|LT]",
  "pexpire": "key #ms [NX|XX|GT|LT]",
  "expireat": "key #unix-seconds [NX|XX|GT|LT]",
  "pexpireat": "key #unix-ms [NX|XX|GT|LT]",
  "keys": "pattern",
  "scan": `${SCAN} [TYPE type]`,
  "select": "#db",
  "swapdb": "#db #other-db",
  "flushdb flushall script|flush function|flush": "[ASYNC|SYNC]",
  "sort": `${SORT} [STORE to-key]`,
  "sort_ro": SORT,

  // Strings, bitmaps and HyperLogLogs
  "get getdel digest strlen incr decr": "key",
  "mget pfcount": "key...",
  "set": `key value [NX|XX|${COMPARISON}] [GET] [${TTL}|KEEPTTL]`,
  "setnx getset append delifeq": "key value",
  "setex": "key #seconds value",
  "psetex": "key #ms value",
  "getex": `key [${TTL}|PERSIST]`,
  "mset msetnx": "(key value)...",
  "msetex": `#numkeys (key value)... [NX|XX] [${TTL}|KEEPTTL]`,
  "delex": `key [${COMPARISON}]`,
  "getrange substr": "key #start #end",
  "setrange": "key #offset value",
  "incrby decrby": "key #amount",
  "incrbyfloat": "key %amount",
  "increx": "key [BYINT #amount|BYFLOAT %amount] [SATURATE] [LBOUND min] [UBOUND max] " +
    `[${TTL}|PERSIST] [ENX]`,
  "lcs": "key other-key [LEN] [IDX] [MINMATCHLEN #length] [WITHMATCHLEN]",
  "getbit": "key #offset",
  "setbit": "key #offset #bit",
  "bitcount": "key [#start #end [BYTE|BIT]]",
  "bitpos": "key #bit [#start [#end [BYTE|BIT]]]",
  "bitop": "(AND|OR|XOR|NOT|DIFF|DIFF1|ANDOR|ONE) to-key key...",
  "bitfield": "key [(GET type offset|SET type offset #value|INCRBY type offset #amount|" +
    "OVERFLOW (WRAP|SAT|FAIL))...]",
  "bitfield_ro": "key [(GET type offset)...]",
  "pfadd": "key [element...]",
  "pfmerge": "to-key [key...]",

  // Lists
  "llen": "key",
  "lpush rpush lpushx rpushx": "key element...",
  "lpop rpop": "key [#count]",
  "blpop brpop": "key... %timeout",
  "lmpop": `${KEYS} ${SIDE} [COUNT #count]`,
  "blmpop": `%timeout ${KEYS} ${SIDE} [COUNT #count]`,
  "lmove": `from-key to-key ${SIDE} ${SIDE}`,
  "blmove": `from-key to-key ${SIDE} ${SIDE} %timeout`,
  "rpoplpush": "from-key to-key",
  "brpoplpush": "from-key to-key %timeout",
  "lindex": "key #index",
  "lrange ltrim": "key #start #stop",
  "lpos": "key element [RANK #rank] [COUNT #count] [MAXLEN #length]",
  "lset": "key #index element",
  "linsert": "key (BEFORE|AFTER) pivot element",
  "lrem": "key #count element",

  // Hashes
  "hlen hkeys hvals hgetall": "key",
  "hget hexists hstrlen": "key field",
  "hdel hmget": "key field...",
  "hset hmset": "key (field value)...",
  "hsetnx": "key field value",
  "hincrby": "key field #amount",
  "hincrbyfloat": "key field %amount",
  "hrandfield": "key [#count [WITHVALUES]]",
  "hscan": `key ${SCAN} [NOVALUES]`,
  "hexpire": `key #seconds [NX|XX|GT|LT] ${FIELDS}`,
  "hpexpire": `key #ms [NX|XX|GT|LT] ${FIELDS}`,
  "hexpireat": `key #unix-seconds [NX|XX|GT|LT] ${FIELDS}`,
  "hpexpireat": `key #unix-ms [NX|XX|GT|LT] ${FIELDS}`,
  "httl hpttl hexpiretime hpexpiretime hpersist hgetdel": `key ${FIELDS}`,
  "hsetex": `key [FNX|FXX] [${TTL}|KEEPTTL] FIELDS #numfields (field value)...`,
  "hgetex": `key [${TTL}|PERSIST] ${FIELDS}`,

  // Sets and sorted sets
  "scard smembers zcard": "key",
  "sismember zscore": "key member",
  "sadd srem smismember zrem zmscore": "key member...",
  "spop srandmember zpopmin zpopmax": "key [#count]",
  "smove": "from-key to-key member",
  "sscan": `key ${SCAN}`,
  "zscan": `key ${SCAN} [NOSCORES]`,
  "sinter sunion sdiff": "key...",
  "sinterstore sunionstore sdiffstore": "to-key key...",
  "sintercard zintercard": `${KEYS} [LIMIT #limit]`,
  "zadd": "key [NX|XX] [GT|LT] [CH] [INCR] (%score member)...",
  "zincrby": "key %amount member",
  "zcount zlexcount zremrangebyscore zremrangebylex": "key min max",
  "zremrangebyrank": "key #start #stop",
  "zrank zrevrank": "key member [WITHSCORE]",
  "zrange": `key ${RANGE} [WITHSCORES]`,
  "zrangestore": `to-key key ${RANGE}`,
  "zrevrange": "key #start #stop [WITHSCORES]",
  "zrangebyscore": `key min max [WITHSCORES] ${LIMIT}`,
  "zrevrangebyscore": `key max min [WITHSCORES] ${LIMIT}`,
  "zrangebylex": `key min max ${LIMIT}`,
  "zrevrangebylex": `key max min ${LIMIT}`,
  "bzpopmin bzpopmax": "key... %timeout",
  "zmpop": `${KEYS} (MIN|MAX) [COUNT #count]`,
  "bzmpop": `%timeout ${KEYS} (MIN|MAX) [COUNT #count]`,
  "zrandmember": "key [#count [WITHSCORES]]",
  "zunion zinter": `${WEIGHTED} [WITHSCORES]`,
  "zunionstore zinterstore": `to-key ${WEIGHTED}`,
  "zdiff": `${KEYS} [WITHSCORES]`,
  "zdiffstore": `to-key ${KEYS}`,

  // Places
  "geoadd": "key [NX|XX] [CH] (%longitude %latitude member)...",
  "geopos geohash": "key [member...]",
  "geodist": "key member other-member [M|KM|FT|MI]",
  "geosearch": `key ${AREA} ${DETAILS}`,
  "geosearchstore": `to-key key ${AREA} [STOREDIST]`,
  "georadius": `key %longitude %latitude ${RADIUS} ${STORE}`,
  "georadius_ro": `key %longitude %latitude ${RADIUS}`,
  "georadiusbymember": `key member ${RADIUS} ${STORE}`,
  "georadiusbymember_ro": `key member ${RADIUS}`,

  // Streams
  "xlen xinfo|groups": "key",
  "xadd": `key [NOMKSTREAM] ${REFERENCES} [IDMPAUTO producer|IDMP producer receipt] [${TRIM}] ` +
    "(*|id) (field value)...",
  "xrange": "key start end [COUNT #count]",
  "xrevrange": "key end start [COUNT #count]",
  "xdel": "key id...",
  "xdelex": `key ${REFERENCES} ${IDS}`,
  "xtrim": `key ${TRIM} ${REFERENCES}`,
  "xsetid": "key id [ENTRIESADDED #count] [MAXDELETEDID id]",
  "xcfgset": "key [IDMP-DURATION #seconds] [IDMP-MAXSIZE #count]",
  "xidmprecord": "key producer receipt id",
  "xread": `${READ} STREAMS key... id...`,
  "xreadgroup": `GROUP group consumer ${READ} [CLAIM #idle-ms] [NOACK] STREAMS key... id...`,
  "xack": "key group id...",
  "xackdel": `key group ${REFERENCES} ${IDS}`,
  "xnack": `key group (SILENT|FAIL|FATAL) ${IDS} [RETRYCOUNT #count] [FORCE]`,
  "xpending": "key group [[IDLE #ms] start end #count [consumer]]",
  "xclaim": "key group consumer #idle-ms id... [IDLE #ms] [TIME #unix-ms] [RETRYCOUNT #count] " +
    "[FORCE] [JUSTID] [LASTID id]",
  "xautoclaim": "key group consumer #idle-ms start [COUNT #count] [JUSTID]",
  "xgroup|create": "key group (id|$) [MKSTREAM] [ENTRIESREAD #count]",
  "xgroup|setid": "key group (id|$) [ENTRIESREAD #count]",
  "xgroup|destroy xinfo|consumers": "key group",
  "xgroup|createconsumer xgroup|delconsumer": "key group consumer",
  "xinfo|stream": "key [FULL [COUNT #count]]",

  // Messages and scripts
  "subscribe ssubscribe": "channel...",
  "unsubscribe sunsubscribe pubsub|numsub pubsub|shardnumsub": "[channel...]",
  "psubscribe": "pattern...",
  "punsubscribe": "[pattern...]",
  "publish spublish": "channel message",
  "pubsub|channels pubsub|shardchannels": "[pattern]",
  "eval eval_ro": `script ${SCRIPT}`,
  "evalsha evalsha_ro": `sha1 ${SCRIPT}`,
  "fcall fcall_ro": `function ${SCRIPT}`,
  "script|load": "script",
  "script|exists": "sha1...",
  "function|load": "[REPLACE] code",
  "function|delete": "library",
  "function|restore": "payload [FLUSH|APPEND|REPLACE]",
  "function|list": "[LIBRARYNAME pattern] [WITHCODE]",

  // Connections and users
  "ping": "[message]",
  "echo": "message",
  "auth": "[user] password",
  "hello": "[#version [AUTH user password] [SETNAME name]]",
  "client|setname": "name",
  "client|setinfo": "(LIB-NAME name|LIB-VER version)",
  "client|list": "[TYPE (NORMAL|MASTER|REPLICA|PUBSUB)|ID #id...]",
  "client|kill": "(address|(ID #id|TYPE (NORMAL|MASTER|REPLICA|PUBSUB)|USER user|ADDR address|" +
    "LADDR address|SKIPME (YES|NO)|MAXAGE #seconds)...)",
  "client|pause": "#ms [WRITE|ALL]",
  "client|unblock": "#id [TIMEOUT|ERROR]",
  "client|reply": "(ON|OFF|SKIP)",
  "client|no-evict client|no-touch": "(ON|OFF)",
  "client|tracking": "(ON|OFF) [REDIRECT #id] [(PREFIX prefix)...] [BCAST] [OPTIN|OPTOUT] [NOLOOP]",
  "client|caching": "(YES|NO)",
  "acl|setuser": "user [rule...]",
  "acl|deluser": "user...",
  "acl|getuser": "user",
  "acl|cat": "[category]",
  "acl|dryrun": "user command [arg...]",
  "acl|genpass": "[#bits]",
  "acl|log": "[#count|RESET]",

  // The server
  "info": "[section...]",
  "shutdown": "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]",
  "bgsave": "[SCHEDULE]",
  "replicaof slaveof": "(host #port|NO ONE)",
  "failover": "[TO host #port [FORCE]] [ABORT] [TIMEOUT #ms]",
  "wait": "#replicas #timeout-ms",
  "waitaof": "#local #replicas #timeout-ms",
  "psync": "history #offset",
  "memory|usage": "key [SAMPLES #count]",
  "slowlog|get": "[#count]",
  "latency|history latency|graph": "event",
  "latency|reset": "[event...]",
  "latency|histogram command|info command|docs": "[command...]",
  "config|get": "pattern...",
  "config|set": "(name value)...",
  "command|list": "[FILTERBY (MODULE name|ACLCAT category|PATTERN pattern)]",
  "command|getkeys command|getkeysandflags": "command [arg...]",
  "cluster|keyslot": "name",
  "cluster|countkeysinslot": "#slot",
  "cluster|getkeysinslot": "#slot #count",
  "cluster|replicas cluster|slaves cluster|forget cluster|replicate": "node",
  "cluster|addslots cluster|delslots": "#slot...",
  "cluster|addslotsrange cluster|delslotsrange": "(#first #last)...",
  "cluster|vouch": "node group #term",
  "cluster|meet": "host #port",
  "cluster|set-config-epoch": "#epoch",
  "cluster|setslot": "#slot (IMPORTING node|MIGRATING node|NODE node|STABLE)",
  "cluster|migration": "(IMPORT (#first #last)...|(CANCEL|STATUS) (ID id|ALL))",
};

export const SYNTAX: ReadonlyMap<string, string> = new Map(
  Object.entries(SYNTAXES).flatMap(([names, syntax]) =>
    names.split(" ").map((name) => [name, syntax])
  ),
);
