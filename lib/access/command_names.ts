/**
 * The names that a user's rules and `rename-command` may use: every command and category of Redis 8.8
 * and Valkey 9.1, served here or not, and the subcommands that MiniKV's nodes send each other. With
 * them a file can be checked before any command is loaded.
 */

const words = (text: string): Set<string> => new Set(text.trim().split(/\s+/));

const CATEGORIES = words(`
  keyspace read write set sortedset list hash string array bitmap hyperloglog geo stream pubsub
  admin fast slow blocking dangerous connection transaction scripting
  json search timeseries bloom cuckoo cms topk tdigest`);

/** The commands of the modules that Redis is shipped with. */
const MODULE_COMMAND = /^(json|_?ft|ts|bf|cf|cms|topk|tdigest)\.\w+$/;

const COMMANDS = words(`
  append arcount ardel ardelrange arget argetrange argrep arinfo arinsert arlastitems arlen armget
  armset arnext arop arring arscan arseek arset asking auth bgrewriteaof bgsave bitcount bitfield
  bitfield_ro bitop bitpos blmove blmpop blpop brpop brpoplpush bzmpop bzpopmax bzpopmin
  clusterscan copy dbsize debug decr decrby del delex delifeq digest discard dump echo eval
  eval_ro evalsha evalsha_ro exec exists expire expireat expiretime failover fcall fcall_ro
  flushall flushdb geoadd geodist geohash geopos georadius georadius_ro georadiusbymember
  georadiusbymember_ro geosearch geosearchstore get getbit getdel getex getrange getset hdel hello
  hexists hexpire hexpireat hexpiretime hget hgetall hgetdel hgetex hincrby hincrbyfloat hkeys
  hlen hmget hmset hpersist hpexpire hpexpireat hpexpiretime hpttl hrandfield hscan hset hsetex
  hsetnx hstrlen httl hvals incr incrby incrbyfloat increx info keys lastsave lcs lindex linsert
  llen lmove lmpop lolwut lpop lpos lpush lpushx lrange lrem lset ltrim mget migrate monitor move
  mset msetex msetnx multi persist pexpire pexpireat pexpiretime pfadd pfcount pfdebug pfmerge
  pfselftest ping psetex psubscribe psync pttl publish punsubscribe quit randomkey readonly
  readwrite rename renamenx replconf replicaof reset restore restore-asking role rpop rpoplpush
  rpush rpushx sadd save scan scard sdiff sdiffstore select set setbit setex setnx setrange
  shutdown sinter sintercard sinterstore sismember slaveof smembers smismember smove sort sort_ro
  spop spublish srandmember srem sscan ssubscribe strlen subscribe substr sunion sunionstore
  sunsubscribe swapdb sync time touch trimslots ttl type unlink unsubscribe unwatch vadd vcard
  vdim vemb vgetattr vinfo vismember vlinks vrandmember vrange vrem vsetattr vsim wait waitaof
  watch xack xackdel xadd xautoclaim xcfgset xclaim xdel xdelex xidmprecord xlen xnack xpending
  xrange xread xreadgroup xrevrange xsetid xtrim zadd zcard zcount zdiff zdiffstore zincrby zinter
  zintercard zinterstore zlexcount zmpop zmscore zpopmax zpopmin zrandmember zrange zrangebylex
  zrangebyscore zrangestore zrank zrem zremrangebylex zremrangebyrank zremrangebyscore zrevrange
  zrevrangebylex zrevrangebyscore zrevrank zscan zscore zunion zunionstore`);

const SUBCOMMANDS = new Map(
  Object.entries({
    acl: "cat deluser dryrun genpass getuser help list load log save setuser users whoami",
    client: `
    caching capa getname getredir help id import-source info kill list no-evict no-touch pause
    reply setinfo setname tracking trackinginfo unblock unpause`,
    cluster: `
    import relay vouch
    addslots addslotsrange bumpepoch cancelslotmigrations count-failure-reports countkeysinslot
    delslots delslotsrange failover flushslot flushslots forget getkeysinslot getslotmigrations
    help info keyslot links meet migrateslots migration myid myshardid nodes replicas replicate
    reset saveconfig set-config-epoch setslot shards slaves slot-stats slots syncslots`,
    commandlog: "get help len reset",
    command: "count docs getkeys getkeysandflags help info list",
    config: "get help resetstat rewrite set",
    function: "delete dump flush help kill list load restore stats",
    hotkeys: "get help reset start stop",
    latency: "doctor graph help histogram history latest reset",
    memory: "doctor help malloc-stats purge stats usage",
    module: "help list load loadex unload",
    object: "encoding freq help idletime refcount",
    pubsub: "channels help numpat numsub shardchannels shardnumsub",
    script: "debug exists flush help kill load show",
    slowlog: "get help len reset",
    xgroup: "create createconsumer delconsumer destroy help setid",
    xinfo: "consumers groups help stream",
  }).map(([name, text]) => [name, words(text)]),
);

export function isCategory(name: string): boolean {
  return CATEGORIES.has(name);
}

/** `name` is in lower case, such as `get`, `config` or `config|get`. */
export function isCommandName(name: string): boolean {
  const bar = name.indexOf("|");
  if (bar >= 0) return SUBCOMMANDS.get(name.slice(0, bar))?.has(name.slice(bar + 1)) ?? false;
  return COMMANDS.has(name) || SUBCOMMANDS.has(name) || MODULE_COMMAND.test(name);
}

export function hasSubcommands(name: string): boolean {
  return SUBCOMMANDS.has(name);
}

/** Changes ASCII letters alone, so that text with one character for each byte keeps its other bytes. */
export function foldCase(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}
