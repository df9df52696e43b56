export { assertPortIsFree, freePort } from "../../bench/rig/ports.ts";
