/** `/debug/pprof/`: a CPU profile of the serving threads, one at a time. */

import { sleep } from "../../base/timers.ts";
import { respond, text } from "../responses.ts";
import type { OpsSource } from "../source.ts";
import type { V8Profile } from "./pprof.ts";

const DEFAULT_SECONDS = 30;
const MAX_SECONDS = 60;
/** How much longer than it was asked for a profile is waited for. */
const GRACE_MS = 10_000;

export const PROFILE_INDEX = `/debug/pprof/profile?seconds=N
  A CPU profile of the serving threads, in pprof's format. N is ${DEFAULT_SECONDS} by default and at most ${MAX_SECONDS}.
  Open it with \`go tool pprof\` or speedscope.`;

export class Profiler {
  readonly #source: OpsSource;
  readonly #closing: AbortSignal;
  /** Until every thread has answered, even if the request gave up on them. */
  #isBusy = false;

  constructor(source: OpsSource, closing: AbortSignal) {
    this.#source = source;
    this.#closing = closing;
  }

  async answer(request: Request, url: URL): Promise<Response> {
    const asked = url.searchParams.get("seconds") ?? `${DEFAULT_SECONDS}`;
    const seconds = /^\d+(\.\d+)?$/.test(asked) ? Number(asked) : 0;
    if (seconds <= 0 || seconds > MAX_SECONDS) {
      return text(`cannot profile: seconds must be above 0 and at most ${MAX_SECONDS}`, 400);
    }
    const phase = this.#source.phase();
    if (phase !== "serving") return text(`cannot profile: the server is ${phase}`, 503);
    if (this.#isBusy) return text("cannot profile: another profile is being taken", 409);
    if (request.method === "HEAD") return download(null);

    const startedAt = Date.now();
    const threads = await this.#record(seconds * 1000);
    if (threads === null) return text("cannot profile: a thread is stuck or stopping", 503);
    const { encodePprof } = await import("./pprof.ts");
    return download(await encodePprof(threads, startedAt, seconds * 1000));
  }

  async #record(durationMs: number): Promise<V8Profile[] | null> {
    this.#isBusy = true;
    const answered = new AbortController();
    const waiting = AbortSignal.any([answered.signal, this.#closing]);
    try {
      return await Promise.race([
        this.#source.profile(durationMs).finally(() => this.#isBusy = false),
        sleep(durationMs + GRACE_MS, waiting).then(() => null),
      ]) as V8Profile[] | null;
    } catch (error) {
      if (this.#source.phase() === "serving") throw error;
      return null;
    } finally {
      answered.abort();
    }
  }
}

function download(body: BodyInit | null): Response {
  return respond(body, "application/octet-stream", 200, {
    "content-disposition": 'attachment; filename="minikv-cpu.pb.gz"',
  });
}
