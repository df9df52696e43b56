/** Turns V8's profiles of the serving threads into one gzipped pprof file. */

import {
  Function as ProfileFunction,
  Label,
  Line,
  Location,
  Profile,
  Sample,
  StringTable,
  ValueType,
} from "npm:pprof-format@2.4.0";

interface CallFrame {
  readonly functionName: string;
  readonly url: string;
  /** From 0, or -1 for native code. */
  readonly lineNumber: number;
  readonly columnNumber: number;
}

/** The inspector's `Profiler.Profile`. */
export interface V8Profile {
  /** The first is the root. */
  readonly nodes: readonly { id: number; callFrame: CallFrame; children?: number[] }[];
  /** The node that was running at each sample. */
  readonly samples: readonly number[];
}

/** How often V8 samples, unless told otherwise. */
const PERIOD_NANOSECONDS = 1e6;

/** Each sample has a `thread` label. Time spent waiting for work is left out. */
export async function encodePprof(
  threads: readonly V8Profile[],
  startedAt: number,
  durationMs: number,
): Promise<Uint8Array<ArrayBuffer>> {
  const builder = new Builder();
  threads.forEach((profile, thread) => builder.addThread(profile, thread));
  const bytes = builder.build(startedAt, durationMs).encode() as Uint8Array<ArrayBuffer>;
  return await new Response(new Blob([bytes]).stream().pipeThrough(new CompressionStream("gzip")))
    .bytes();
}

class Builder {
  readonly #strings = new StringTable();
  readonly #ids = new Map<string, number>();
  readonly #functions: ProfileFunction[] = [];
  readonly #locations: Location[] = [];
  readonly #samples: Sample[] = [];

  addThread({ nodes, samples }: V8Profile, thread: number): void {
    const strings = this.#strings;
    const label = [
      new Label({ key: strings.dedup("thread"), str: strings.dedup(`serve-${thread}`) }),
    ];
    const byId = new Map(nodes.map((node) => [node.id, node]));
    const hits = new Map<number, number>();
    for (const id of samples) hits.set(id, (hits.get(id) ?? 0) + 1);

    const visit = (id: number, callers: number[]): void => {
      const { callFrame, children = [] } = byId.get(id)!;
      if (callFrame.functionName === "(idle)") return;
      const locationId = [this.#locate(callFrame), ...callers];
      const count = hits.get(id) ?? 0;
      const value = [count, count * PERIOD_NANOSECONDS];
      if (count > 0) this.#samples.push(new Sample({ locationId, value, label }));
      for (const child of children) visit(child, locationId);
    };
    for (const child of nodes[0].children ?? []) visit(child, []);
  }

  build(startedAt: number, durationMs: number): Profile {
    const strings = this.#strings;
    const measure = (type: string, unit: string): ValueType =>
      new ValueType({ type: strings.dedup(type), unit: strings.dedup(unit) });
    return new Profile({
      sampleType: [measure("samples", "count"), measure("cpu", "nanoseconds")],
      periodType: measure("cpu", "nanoseconds"),
      period: PERIOD_NANOSECONDS,
      timeNanos: BigInt(startedAt) * 1_000_000n,
      durationNanos: Math.round(durationMs * 1e6),
      sample: this.#samples,
      location: this.#locations,
      function: this.#functions,
      stringTable: strings,
    });
  }

  /** A function has one location, with the same id, whichever thread ran it. */
  #locate({ functionName, url, lineNumber, columnNumber }: CallFrame): number {
    const identity = `${functionName} ${url}:${lineNumber}:${columnNumber}`;
    const known = this.#ids.get(identity);
    if (known !== undefined) return known;
    const id = this.#ids.size + 1;
    this.#ids.set(identity, id);
    // pprof tells functions apart by name alone, and many here are called `run` or have no name.
    const file = url.split("/").slice(-2).join("/");
    const name = this.#strings.dedup(`${functionName || "(anonymous)"} ${file}`.trimEnd());
    const filename = this.#strings.dedup(url.replace(/^file:\/\//, ""));
    this.#functions.push(new ProfileFunction({ id, name, filename }));
    this.#locations.push(new Location({ id, line: [new Line({ functionId: id })] }));
    return id;
  }
}
