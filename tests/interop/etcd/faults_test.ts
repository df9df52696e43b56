import { fileURLToPath } from "node:url";
import { ROOT, succeed } from "../../packaging/support.ts";
import { assert } from "../../support/assert.ts";
import { PERMISSIONS } from "../../support/permissions.ts";
import { test } from "../../support/test.ts";

test("under kills, freezes and partitions during moves, a slot has one writer and keeps what WAIT confirmed", async () => {
  const script = fileURLToPath(new URL("faults.ts", import.meta.url));
  const command = [
    "unshare",
    "--net",
    Deno.execPath(),
    "run",
    "-q",
    "--lock=deno.lock",
    ...PERMISSIONS,
    script,
  ];
  // Each of its waits has a deadline, and a long run has no other.
  const output = await succeed(command, { cwd: ROOT, signal: undefined });
  assert.match(output, /^passed: /m);
  console.log(output.trim().split("\n").at(-1));
});
