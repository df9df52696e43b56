/** Child processes and scratch directories, none of which outlives the benchmark. */
import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { causeOf } from "../cli.ts";

/** The repository. */
export const ROOT: string = fileURLToPath(new URL("../..", import.meta.url));

const KEPT_OUTPUT_CHARACTERS = 64 * 1024;
const PATIENCE_MS = 90_000;

const running = new Set<Child>();
const directories = new Set<string>();

addEventListener("unload", () => {
  for (const child of running) child.kill("SIGKILL");
  for (const directory of directories) removeDirectory(directory);
});

/** A process, pinned to `cores` if they are given. */
export class Child {
  /** The end of what it has written to stdout and stderr. */
  readonly output = { stdout: "", stderr: "" };
  /** Settles once it has ended and its output is complete. */
  readonly ended: Promise<Deno.CommandStatus>;
  #process: Deno.ChildProcess;
  #name: string;

  constructor(command: string[], cores?: string, cwd: string = ROOT) {
    const [program, ...args] = cores ? ["taskset", "-c", cores, ...command] : command;
    this.#name = basename(command[0]);
    try {
      this.#process = new Deno.Command(program, {
        args,
        cwd,
        stdin: "null",
        stdout: "piped",
        stderr: "piped",
      }).spawn();
    } catch (error) {
      throw new Error(`Cannot run "${program}"; is it installed? ${causeOf(error)}`);
    }
    running.add(this);
    this.ended = Promise.all([this.#process.status, this.#keep("stdout"), this.#keep("stderr")])
      .then(([status]) => status)
      .finally(() => running.delete(this));
  }

  get isRunning(): boolean {
    return running.has(this);
  }

  kill(signal: Deno.Signal): void {
    try {
      this.#process.kill(signal);
    } catch {
      // It has already ended.
    }
  }

  /** Waits for it to end, and kills it if that takes too long. */
  async wait(timeoutMs = PATIENCE_MS): Promise<Deno.CommandStatus> {
    const timer = setTimeout(() => this.kill("SIGKILL"), timeoutMs);
    return await this.ended.finally(() => clearTimeout(timer));
  }

  /** An error that says what happened to it, with its last words. */
  failure(what: string): Error {
    const lastWords = (this.output.stderr || this.output.stdout).trim().slice(-1000);
    return new Error(`${this.#name} ${what}: ${lastWords}`);
  }

  async #keep(stream: "stdout" | "stderr"): Promise<void> {
    for await (const text of this.#process[stream].pipeThrough(new TextDecoderStream())) {
      this.output[stream] = (this.output[stream] + text).slice(-KEPT_OUTPUT_CHARACTERS);
    }
  }
}

/** Runs a command to its end and gives its stdout. */
export async function run(command: string[], cores?: string): Promise<string> {
  const child = new Child(command, cores);
  const { success, code, signal } = await child.wait();
  if (!success) throw child.failure(`ended with ${signal ?? `status ${code}`}`);
  return child.output.stdout;
}

/** Polls until `isDone`, and throws if that takes minutes. */
export async function waitUntil(
  what: string,
  isDone: () => Promise<boolean>,
  intervalMs = 20,
): Promise<void> {
  const deadline = performance.now() + PATIENCE_MS;
  while (!await isDone()) {
    if (performance.now() > deadline) throw new Error(`Gave up waiting for ${what}`);
    await sleep(intervalMs);
  }
}

/** Makes a scratch directory under `TMPDIR`. */
export function makeDirectory(): string {
  const directory = Deno.makeTempDirSync({ prefix: "minikv-bench-" });
  directories.add(directory);
  return directory;
}

/** Removes a directory that `makeDirectory` made. */
export function removeDirectory(directory: string): void {
  if (directories.delete(directory)) Deno.removeSync(directory, { recursive: true });
}
