/** The test runner, behind one file so that swapping it is a local change. */
export const test = Deno.test;
