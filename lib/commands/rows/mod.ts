/** All that it takes to write a row of the command table, or to read one. */

export * from "./categories.ts";
export * from "./command.ts";
export * from "./flags.ts";
export * from "./keys.ts";
