/** What the machine offers: how much memory the process may use, and which addresses it has. */
import { posix } from "node:path";
import { nodeNet, nodeProcess } from "../base/builtins.ts";

const MIB = 2 ** 20;
/** What a full store may take for each byte of its budget, with the allocator's slack. */
const RESIDENT_FACTOR = 1.25;
/** A thread's heap, compiled code and share of Deno itself, as `deno task soak` measures them. */
const RESIDENT_THREAD_BYTES = 88 * MIB;
/** A budget that nobody chose leaves the rest to more threads, buffers and the system. */
const DRAWN_SHARE = 0.8;
/** Never raise this: a log that filled the earlier budget would stop the start under `noeviction`. */
const DRAWN_RUNTIME_BYTES = 128 * MIB;
const LEAST_DRAWN_BUDGET_MIB = 8;

/** The memory that the process cannot exceed. */
export interface MemoryLimit {
  /** Infinity when nothing is known. */
  bytes: number;
  /** Whose limit it is, to follow "this". */
  of: "machine" | "container";
}

/** The least of the machine's memory, a control group's limit, and `memory-limit-bytes` if set. */
export function memoryLimit(statedBytes: number): MemoryLimit {
  const machineBytes = Deno.systemMemoryInfo().total || Infinity;
  const groupBytes = Math.min(
    statedBytes || Infinity,
    nodeProcess().constrainedMemory() || Infinity,
    controlGroupLimitBytes(readIfAllowed),
  );
  return groupBytes < machineBytes
    ? { bytes: groupBytes, of: "container" }
    : { bytes: machineBytes, of: "machine" };
}

/** The most that a server with this budget keeps resident once it is full. The main thread counts too. */
export function residentBytesFor(budgetBytes: number, threadCount: number): number {
  return Math.ceil(budgetBytes * RESIDENT_FACTOR) + (threadCount + 1) * RESIDENT_THREAD_BYTES;
}

/** The budget that stands for Redis's "no limit", in whole MiB. */
export function budgetWithin({ bytes }: MemoryLimit): number {
  const limitBytes = Number.isFinite(bytes) ? bytes : 1024 * MIB;
  const roomBytes = limitBytes * DRAWN_SHARE - DRAWN_RUNTIME_BYTES;
  const budgetMib = Math.floor(roomBytes / RESIDENT_FACTOR / MIB);
  return Math.max(budgetMib, LEAST_DRAWN_BUDGET_MIB) * MIB;
}

/**
 * The lowest limit on this process's control group or any group above it, in either version of
 * Linux's interface. `process.constrainedMemory` looks at the process's own group alone.
 */
export function controlGroupLimitBytes(read: (path: string) => string): number {
  let limitBytes = Infinity;
  for (const [, controllers, own] of read("/proc/self/cgroup").matchAll(/^\d+:(.*?):(\/.*)$/gm)) {
    if (controllers !== "" && !controllers.split(",").includes("memory")) continue;
    const [root, file] = controllers === ""
      ? ["/sys/fs/cgroup", "memory.max"]
      : ["/sys/fs/cgroup/memory", "memory.limit_in_bytes"];
    for (let group = own;; group = posix.dirname(group)) {
      limitBytes = Math.min(limitBytes, Number(read(posix.join(root, group, file))) || Infinity);
      if (group === "/") break;
    }
  }
  return limitBytes;
}

/** Deno keeps these files from a program that lacks `--allow-all`, as the command line does. */
function readIfAllowed(path: string): string {
  try {
    return Deno.readTextFileSync(path);
  } catch {
    return "";
  }
}

/** Whether a listener could bind to a host. A name is taken on trust. */
export function isOnThisHost(hostname: string): boolean {
  if (!nodeNet().isIP(hostname) || /^(0\.0\.0\.0$|127\.)/.test(hostname)) return true;
  return Deno.networkInterfaces().some(({ address, family }) =>
    hostname === "::" ? family === "IPv6" : address === hostname.toLowerCase()
  );
}
