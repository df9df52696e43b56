/**
 * Node's modules that a thread seldom needs, loaded at their first use. Each takes several MiB,
 * and some tens of milliseconds, in every thread that loads it.
 */

export const nodeProcess = (): typeof globalThis.process => globalThis.process;

export const nodeCrypto = (): typeof import("node:crypto") =>
  nodeProcess().getBuiltinModule("node:crypto");
export const nodeFs = (): typeof import("node:fs") => nodeProcess().getBuiltinModule("node:fs");
export const nodeNet = (): typeof import("node:net") => nodeProcess().getBuiltinModule("node:net");
export const nodeStream = (): typeof import("node:stream") =>
  nodeProcess().getBuiltinModule("node:stream");
export const nodeTls = (): typeof import("node:tls") => nodeProcess().getBuiltinModule("node:tls");
export const nodeUtil = (): typeof import("node:util") =>
  nodeProcess().getBuiltinModule("node:util");
export const nodeZlib = (): typeof import("node:zlib") =>
  nodeProcess().getBuiltinModule("node:zlib");
