// Runs in the browser. Everything from the server goes into the page as text, never as markup.
// Paths are relative, so the page also works behind a proxy that adds a prefix.
"use strict";

const STATS_EVERY_MS = 1000;
const DETAILS_EVERY_MS = 3000;
const CHART_SECONDS = 300;
const MAX_BARS = 128;
const MAX_GROUPS = 24;
const NOTHING = "–";

const find = (selector) => document.querySelector(selector);
const color = (name) => () => getComputedStyle(document.body).getPropertyValue(`--${name}`);

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const orNothing = (format) => (value) => value === null ? NOTHING : format(value);
const rounded = (value) => Number(value.toPrecision(3));
const asCount = orNothing(compact.format);
const asPercent = orNothing((share) => `${rounded(share * 100)}%`);
const asTime = orNothing((ms) => ms < 1 ? `${rounded(ms * 1000)} µs` : `${rounded(ms)} ms`);
const asBytes = orNothing((bytes) => {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 4);
  return `${rounded(bytes / 1024 ** power)} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
});
const clock = (seconds) => new Date(seconds * 1000).toLocaleTimeString("en-GB");

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** Leaves what has not changed alone, so that a name stays selected while it is being copied. */
function fill(parent, children) {
  children.forEach((child, index) => {
    const old = parent.children[index];
    if (old === undefined) parent.append(child);
    else if (old.isEqualNode(child)) return;
    else if (old.tagName === "TR") fill(old, [...child.children]);
    else old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastElementChild.remove();
}

/** Returns a function that adds a point to each series and sets the figure above the chart. */
function chart(selector, labels, format, { top, incrs } = {}) {
  const section = find(selector);
  const data = [[], ...labels.map(() => [])];
  const axis = { stroke: color("muted"), grid: { stroke: color("rule"), width: 1 } };
  const size = () => ({ width: section.clientWidth - 28, height: 130 });
  const options = {
    ...size(),
    cursor: { drag: { x: false }, y: false },
    scales: { y: { range: (_, __, most) => [0, top ?? (most * 1.1 || 1)] } },
    axes: [
      { ...axis, size: 24, space: 80, values: (_, ticks) => ticks.map(clock) },
      { ...axis, size: 58, incrs, values: (_, ticks) => ticks.map(format) },
    ].map((one) => ({ ...one, ticks: { show: false } })),
    series: [
      {},
      ...labels.map((label, index) => ({
        label,
        stroke: color(index === 0 ? "first" : "second"),
        width: 1.5,
        points: { show: false },
        value: (_, value) => format(value ?? data[index + 1].at(-1) ?? null),
      })),
    ],
  };
  const plot = new uPlot(options, data, section);
  new ResizeObserver(() => plot.setSize(size())).observe(section);
  return (values, figure, note) => {
    [Date.now() / 1000, ...values].forEach((value, index) => data[index].push(value));
    while (data[0][0] < data[0].at(-1) - CHART_SECONDS) data.forEach((series) => series.shift());
    plot.setData(data);
    section.querySelector(".figure").replaceChildren(figure, element("small", "", note));
  };
}

const charts = {
  requests: chart("#requests", ["requests", "evictions"], asCount),
  hitRatio: chart("#hit-ratio", ["hits"], asPercent, { top: 1 }),
  latency: chart("#latency", ["p50", "p99"], asTime),
  memory: chart("#memory", ["keys", "resident"], asBytes, {
    incrs: Array.from({ length: 50 }, (_, power) => 2 ** power),
  }),
};

/** Interpolates within a bucket, as Prometheus does. */
function quantile(share, bounds, counts) {
  let wanted = share * counts.reduce((sum, count) => sum + count);
  if (wanted === 0) return null;
  for (const [index, bound] of bounds.entries()) {
    const lower = bounds[index - 1] ?? 0;
    if (wanted <= counts[index]) return lower + (bound - lower) * wanted / counts[index];
    wanted -= counts[index];
  }
  return bounds.at(-1);
}

function showCharts(stats, before) {
  const growth = (name) => stats[name] - before[name];
  const rate = (name) => growth(name) / (stats.at - before.at) * 1000;
  charts.requests(
    [rate("commands"), rate("evictions")],
    asCount(Math.round(rate("commands"))),
    `connections open: ${stats.connections_active}`,
  );

  const reads = growth("get_hits") + growth("get_misses");
  const { actual, at_1_5x_budget, at_2x_budget } = stats.hit_ratio.last_minute;
  charts.hitRatio(
    [reads === 0 ? null : growth("get_hits") / reads],
    asPercent(actual),
    actual === null
      ? "no reads in the last minute"
      : at_2x_budget === null
      ? "no estimate of what more memory would buy"
      : `${asPercent(at_1_5x_budget)} at 1.5x memory, ${asPercent(at_2x_budget)} at 2x`,
  );

  const counts = stats.latency.counts.map((count, index) => count - before.latency.counts[index]);
  const [p50, p99] = [0.5, 0.99].map((share) => quantile(share, stats.latency.bounds_ms, counts));
  charts.latency([p50, p99], asTime(p99), "p99, from read to reply");

  charts.memory(
    [stats.memory_bytes, stats.resident_bytes],
    asBytes(stats.memory_bytes),
    `of ${asBytes(stats.max_memory_bytes)}, in ${
      asCount(stats.items)
    } keys; ${stats.eviction_policy}`,
  );
}

/** With very many shards, evenly spaced ones stand for the rest. */
function showShards(shards) {
  const items = shards.map((shard) => shard.items).sort((left, right) => left - right);
  const step = Math.ceil(shards.length / MAX_BARS);
  const bars = shards.filter((_, number) => number % step === 0).map((shard, index) => {
    const bar = element("div", "");
    bar.style.height = `${shard.items / (items.at(-1) || 1) * 100}%`;
    bar.title = `Shard ${index * step}: ${shard.items} items, ${asBytes(shard.memory_bytes)}`;
    return bar;
  });
  fill(find(".bars"), bars);
  const range = [items[0], items.at(-1)].map((count) => count.toLocaleString("en")).join(" to ");
  find("#shards p").textContent = `${range} items a shard, over ${shards.length}`;
}

/** With very many groups, those with a member that is down come first, and the last are left out. */
function showCluster(cluster) {
  find("#cluster").hidden = cluster === undefined;
  if (cluster === undefined) return;
  const { groups, moves, role, spares, etcd, uncovered_slots: uncovered } = cluster;
  const name = ({ address, up }) => up ? address : `${address} (down)`;
  const isWhole = ({ primary, replicas }) => [primary, ...replicas].every(({ up }) => up);
  const rows = groups.toSorted((left, right) => isWhole(left) - isWhole(right)).slice(0, MAX_GROUPS)
    .map((
      { primary, replicas, slots },
    ) => [name(primary), replicas.map(name).join(", ") || NOTHING, `${slots}`])
    .map((cells) => element("tr", "", ...cells.map((cell) => element("td", "", cell))));
  fill(find("#cluster tbody"), rows);
  const describeMove = ({ from, to, slots, keys, copied_keys: copied }) =>
    `Moving ${slots} slots from ${from} to ${to}${
      keys === null ? "" : `: ${copied} of ${keys} keys`
    }`;
  fill(find("#cluster ul"), moves.map((move) => element("li", "", describeMove(move))));
  find("#cluster p").textContent = `This node: ${role} · groups: ${groups.length} · ` +
    `spares: ${spares} · uncovered slots: ${uncovered} · etcd: ${etcd}`;
}

function showState(status, words) {
  Object.assign(find("#state"), { className: `badge ${status}`, textContent: words });
  document.title = `MiniKV: ${words}`;
}

function showDoctor({ status, checks }) {
  showState(status, { ok: "healthy", warn: "needs attention", fail: "failing" }[status]);
  const item = ({ status, name, verdict, figures, advice }) => {
    const words = verdict === "ok" ? figures : verdict + (figures ? ` (${figures})` : "");
    return element(
      "li",
      "",
      element("span", `badge ${status}`, status.toUpperCase()),
      element("span", "", element("b", "", name), ` ${words}`),
      ...(advice ? [element("span", "advice", advice)] : []),
    );
  };
  fill(find("#problems"), checks.filter((check) => check.status !== "ok").map(item));
  fill(find("#passing"), checks.filter((check) => check.status === "ok").map(item));
}

/** `list` is null while the token is wanted. */
function showKeys(selector, list, describe) {
  const rows = (list?.keys ?? []).slice(0, 10).map((key) => {
    const notes = [
      key.truncated ? `… ${asBytes(key.key_bytes)}` : "",
      key.database > 0 ? ` db ${key.database}` : "",
    ];
    const name = element("td", "", element("bdi", "", key.key), element("small", "", ...notes));
    return element("tr", "", name, ...describe(key).map((cell) => element("td", "", cell)));
  });
  fill(find(`${selector} tbody`), rows);
  let note = rows.length === 0 ? "None." : "";
  if (list === null) note = forbidden || "Hidden until the token is given.";
  else if (list.complete === false) note = "Still looking: there may be larger keys.";
  find(`${selector} p`).textContent = note;
}

/** `log` is null while the token is wanted. */
function showSlowLog(log) {
  const rows = (log?.commands ?? []).slice(0, 10).map((entry) => {
    const request = element(
      "td",
      "",
      `${entry.command} `,
      ...(entry.key === null ? [] : [element("bdi", "", entry.key), " "]),
      element("small", "", `from ${entry.client_name || entry.client}`),
    );
    const cells = [clock(entry.time), asTime(entry.duration_us / 1000)];
    return element("tr", "", request, ...cells.map((cell) => element("td", "", cell)));
  });
  fill(find("#slow tbody"), rows);
  let note = rows.length === 0 ? "None." : "";
  if (log === null) note = forbidden || "Hidden until the token is given.";
  else if (log.threshold_us < 0) note = "The slow log is off.";
  find("#slow p").textContent = note;
}

/** Kept in memory alone. Null once the server has asked for one that we do not have. */
let token = "";
/** Why the server withholds key names although it has no token, or empty. */
let forbidden = "";

async function ask(path, headers = {}) {
  const response = await fetch(path, {
    headers: { accept: "application/json", ...headers },
    signal: AbortSignal.timeout(10_000),
  });
  if (response.status === 403) forbidden = await response.text();
  return [401, 403].includes(response.status) ? null : await response.json();
}

async function refreshKeys() {
  const tried = token;
  if (tried === null) return;
  // A header takes one character for each byte.
  const bytes = String.fromCharCode(...new TextEncoder().encode(tried));
  const headers = tried ? { authorization: `Bearer ${bytes}` } : {};
  const paths = ["keys/hot", "keys/big", "slowlog"];
  const [hot, big, slow] = await Promise.all(paths.map((path) => ask(path, headers)));
  if (tried !== token) return;
  if (hot === null) token = null;
  find("#unlock").hidden = hot !== null || forbidden !== "";
  find("#refusal").textContent = hot === null && tried ? "That login may not read every key." : "";
  showSlowLog(slow);
  showKeys("#hot", hot, (key) => [asPercent(key.share), asCount(key.per_second)]);
  showKeys("#big", big, (key) => [
    key.elements === null ? key.type : `${key.type} of ${asCount(key.elements)}`,
    asBytes(key.bytes),
  ]);
}

/** A server that stands alone has no role worth showing. */
function describeRole({ link, replicas }) {
  if (link !== null) {
    const state = { connected: "link up", sync: "copying" }[link.state] ?? "link down";
    return [`replica of ${link.primary}, ${state}`];
  }
  if (replicas.length === 0) return [];
  const lag = asBytes(Math.max(...replicas.map((replica) => replica.lag_bytes)));
  return [`primary of ${replicas.length}, at most ${lag} behind`];
}

let lastStats = null;

async function refreshStats() {
  const stats = { ...await ask("stats"), at: performance.now() };
  find("main").classList.remove("stale");
  const about = [location.host, `version ${stats.version}`, ...describeRole(stats.replication)];
  find("#about").textContent = about.join(" · ");
  // After a restart the counters begin again, and there is nothing to subtract.
  const isSameRun = lastStats?.uptime_seconds <= stats.uptime_seconds &&
    lastStats.commands <= stats.commands;
  if (isSameRun) showCharts(stats, lastStats);
  showShards(stats.per_shard);
  showCluster(stats.cluster);
  lastStats = stats;
}

function showUnreachable() {
  showState("fail", "unreachable");
  find("main").classList.add("stale");
}

/** A tab that nobody looks at asks for nothing. */
async function repeat(refresh, everyMs) {
  for (;;) {
    if (!document.hidden) await refresh().catch(showUnreachable);
    await new Promise((resolve) => setTimeout(resolve, everyMs));
  }
}

find("#unlock").addEventListener("submit", (event) => {
  event.preventDefault();
  token = find("#token").value;
  find("#token").value = "";
  refreshKeys().catch(showUnreachable);
});

repeat(refreshStats, STATS_EVERY_MS);
repeat(refreshKeys, DETAILS_EVERY_MS);
repeat(async () => showDoctor(await ask("doctor")), DETAILS_EVERY_MS);
