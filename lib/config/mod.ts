/** Configuration: what the rest of the server needs of it. */
export { type Address, formatAddress } from "./address.ts";
export { LiveSettings } from "./live.ts";
export { type Invocation, loadInvocation } from "./load.ts";
export { type Options, resolveSettings } from "./resolve.ts";
export { describeSettings, type Settings } from "./settings.ts";
export type { EvictionPolicy } from "./table/data.ts";
