/** Node's modules that most servers never use. Each takes several MiB in every thread that loads it. */

import process from "node:process";

export const nodeCrypto = (): typeof import("node:crypto") =>
  process.getBuiltinModule("node:crypto");
export const nodeFs = (): typeof import("node:fs") => process.getBuiltinModule("node:fs");
export const nodeStream = (): typeof import("node:stream") =>
  process.getBuiltinModule("node:stream");
export const nodeTls = (): typeof import("node:tls") => process.getBuiltinModule("node:tls");
