/** Configuration: what the rest of the server needs of it. */
export {
  type Address,
  formatAddress,
  fromSocketAddress,
  hasMark,
  isLoopback,
  unixAddress,
} from "./kinds/address.ts";
export { describeConfig, readChanges } from "./runtime/changes.ts";
export { dumpPathOf, failedSaveStopsWrites, isSaveDue } from "./kinds/dump.ts";
export { COMMAND_LINE } from "./drop_in.ts";
export type { ClusterCommand } from "./cluster_command.ts";
export { type Changes, LiveSettings } from "./runtime/live.ts";
export { type Invocation, loadInvocation } from "./load.ts";
export { budgetWithin, memoryLimit, residentBytesFor } from "./machine.ts";
export { networksOf } from "./kinds/networks.ts";
export type { OutputLimit } from "./kinds/output_limits.ts";
export { findParameter } from "./parameters.ts";
export { rewriteConfig } from "./runtime/rewrite.ts";
export { type Options, resolveSettings } from "./resolve.ts";
export {
  cacheAddresses,
  describeSettings,
  hasTls,
  type Setting,
  type Settings,
} from "./settings.ts";
export type { AccessLine } from "./sources/access_lines.ts";
export { EditedFile } from "./sources/edited_file.ts";
export { readTextFile } from "./sources/text_file.ts";
export { quoteWord, splitWords } from "./sources/words.ts";
export { MAX_ACL_LOG_LENGTH } from "./table/clients.ts";
export type { EvictionPolicy } from "./table/data.ts";
export { MAX_SLOW_LOG_LENGTH } from "./table/process.ts";
export { redisPolicyName } from "./table/data.ts";
