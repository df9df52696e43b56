/** The main thread's handle on a serving thread. */

import { monotonicMs } from "../base/clock.ts";
import { StartError } from "../base/errors.ts";
// Deno does not look into a worker when it installs the packages, and would leave these two out.
import "npm:hash-wasm@4.13.0/package.json" with { type: "json" };
import "../scripting/interpreter_file.ts";
import type { ServingThread } from "./serving_thread.ts";

type Method = keyof ServingThread;

export interface ThreadRequest {
  readonly id: number;
  readonly method: Method;
  readonly args: unknown[];
  readonly sentAtMs: number;
}

export interface ThreadAnswer {
  readonly id: number;
  readonly result?: unknown;
  readonly failure?: string;
  readonly isStartError?: boolean;
}

export class Thread {
  readonly #worker: Worker;
  readonly #calls = new Map<number, PromiseWithResolvers<unknown>>();
  #lastId = 0;
  #ended: Error | null = null;

  /** `onDeath` is called if the thread ends with an uncaught error. */
  constructor(number: number, onDeath: (error: Error) => void) {
    const url = new URL("./worker.ts", import.meta.url);
    this.#worker = new Worker(url, { type: "module", name: `serve-${number}` });
    this.#worker.onmessage = ({ data }: MessageEvent<ThreadAnswer>) => this.#answer(data);
    this.#worker.onerror = (event) => {
      event.preventDefault();
      const error = new Error(`Serving thread ${number} died: ${event.message}`);
      this.terminate(error);
      onDeath(error);
    };
  }

  call<M extends Method>(
    method: M,
    ...args: Parameters<ServingThread[M]>
  ): Promise<Awaited<ReturnType<ServingThread[M]>>> {
    if (this.#ended !== null) return Promise.reject(this.#ended);
    const pending = Promise.withResolvers<unknown>();
    this.#calls.set(++this.#lastId, pending);
    const request: ThreadRequest = { id: this.#lastId, method, args, sentAtMs: monotonicMs() };
    this.#worker.postMessage(request);
    return pending.promise as Promise<Awaited<ReturnType<ServingThread[M]>>>;
  }

  /** Ends the thread wherever it is. Calls still waiting are rejected with `reason`. */
  terminate(reason: Error = new Error("The server has stopped")): void {
    this.#ended ??= reason;
    this.#worker.terminate();
    for (const pending of this.#calls.values()) pending.reject(reason);
    this.#calls.clear();
  }

  #answer({ id, result, failure, isStartError }: ThreadAnswer): void {
    const pending = this.#calls.get(id);
    this.#calls.delete(id);
    if (failure === undefined) pending?.resolve(result);
    else pending?.reject(isStartError ? new StartError(failure) : new Error(failure));
  }
}
