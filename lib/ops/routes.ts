/** Which path gives what, and to whom. */

import { messageOf } from "../base/errors.ts";
import type { Address } from "../config/mod.ts";
import { createDoctor, formatFinding } from "./doctor/mod.ts";
import { refusalOf } from "./guard.ts";
import { METRICS_TYPE, renderMetrics } from "./reports/metrics.ts";
import { PROFILE_INDEX, Profiler } from "./profile/mod.ts";
import { unreadiness } from "./reports/replication.ts";
import { json, respond, text } from "./responses.ts";
import { describeSlowLog } from "./reports/slow_commands.ts";
import type { OpsSource } from "./source.ts";
import { describeStats } from "./reports/stats.ts";
import type { Watcher } from "./watcher.ts";

type Route = (request: Request, url: URL) => Response | Promise<Response>;

/** These show key names or cost CPU. */
const SENSITIVE = /^\/(keys\/|debug\/|slowlog$)/;

/** The handler never rejects. `closing` ends the requests that are waiting for something. */
export function createHandler(
  source: OpsSource,
  watcher: Watcher,
  closing: AbortSignal,
): (request: Request, client: Address) => Promise<Response> {
  const routes = new Map(Object.entries(createRoutes(source, watcher, closing)));
  return async (request, client) => {
    if (request.method !== "GET" && request.method !== "HEAD") {
      return text("method not allowed: use GET or HEAD", 405, { allow: "GET, HEAD" });
    }
    const url = URL.parse(request.url);
    if (url === null) return text("bad request: the Host header or the path is malformed", 400);
    const route = routes.get(url.pathname);
    if (route === undefined) return text("not found", 404);
    const refusal = SENSITIVE.test(url.pathname) &&
      refusalOf(request, url, client, source);
    if (refusal) return refusal;
    try {
      return await route(request, url);
    } catch (error) {
      source.logger.error("an ops request failed", { path: url.pathname, cause: messageOf(error) });
      return text("internal error: see the server's log", 500);
    }
  };
}

function createRoutes(
  source: OpsSource,
  watcher: Watcher,
  closing: AbortSignal,
): Record<string, Route> {
  const examine = createDoctor(source, watcher, closing);
  const profiler = new Profiler(source, closing);
  return {
    // Loaded at the first request, so that a server whose page nobody opens does not hold it.
    "/": async () => (await import("./page/mod.ts")).statusPage(),
    "/healthz": () => text("ok"),
    "/readyz": () => {
      const cause = unreadiness(source);
      return cause === null ? text("ok") : text(cause, 503);
    },
    "/doctor": async (request) => {
      const checks = await examine();
      const { status } = checks[0];
      const code = status === "fail" ? 503 : 200;
      return /application\/json/i.test(request.headers.get("accept") ?? "")
        ? json({ status, checks }, code)
        : text(checks.map(formatFinding).join("\n"), code);
    },
    "/stats": () => json(describeStats(source, watcher)),
    "/metrics": async () => respond(await renderMetrics(source, watcher), METRICS_TYPE),
    "/keys/hot": () => json({ keys: watcher.hotKeys() }),
    "/keys/big": async () => json(await watcher.bigKeys()),
    "/slowlog": () => json(describeSlowLog(source)),
    "/debug/pprof/": () => text(PROFILE_INDEX),
    "/debug/pprof": () => text("see pprof/", 301, { location: "pprof/" }),
    "/debug/pprof/profile": (request, url) => profiler.answer(request, url),
  };
}
