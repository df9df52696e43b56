/** The assertion library, behind one file so that swapping it is a local change. */
export { default as assert } from "node:assert/strict";
