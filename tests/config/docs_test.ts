import { resolveSettings } from "../../lib/config/mod.ts";
import { SETTINGS } from "../../lib/config/settings.ts";
import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { load, refusal } from "./support.ts";

const read = (path) => Deno.readTextFileSync(new URL(`../../${path}`, import.meta.url));
const DEFAULTS = SETTINGS.map(({ key, initial }) => [key, initial]);
const page = read("docs/configuration.md");

test("minikv.conf lists every key at its default, under a line of explanation", () => {
  const file = read("minikv.conf");
  const listed = [...file.matchAll(/^# .+\n([\w-]+) = ?(.*)$/gm)];
  assert.deepEqual(listed.map(([, key, value]) => [key, value]), DEFAULTS);
  assert.deepEqual(load({ file }), resolveSettings({}));
});

test("the docs list every key with its default", () => {
  const rows = [...page.split(/^## /m)[1].matchAll(/^\| `(.+?)` +\| (?:`(.+?)`|empty) /gm)];
  assert.deepEqual(rows.map(([, key, value = ""]) => [key, value]), DEFAULTS);
});

test("the docs' example file and error are real", () => {
  const { authToken, maxMemoryBytes } = load({ file: /```ini\n(.*?)```/s.exec(page)[1] });
  assert.deepEqual([authToken, maxMemoryBytes], ["s3cret#1", 512 * 2 ** 20]);
  assert.ok(page.includes(refusal(() => load({ env: { MINIKV_SHARDS: "0" } }))));
});
