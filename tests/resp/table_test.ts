import { TABLE } from "../../lib/commands/table.ts";
import { PAGE, renderCommandDocs } from "../../packaging/command_docs.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness } from "../support/resp.ts";
import { bytes } from "../support/store.ts";
import { test } from "../support/test.ts";

const page = Deno.readTextFileSync(new URL("../../docs/compatibility.md", import.meta.url));
const section = (title) => page.split(/^## /m).find((text) => text.startsWith(title));

test("a command is found by its name in any case, and by no other bytes", () => {
  for (const command of TABLE.commands) {
    const { name } = command;
    assert.match(name, /^[a-z_-]{3,}$/);
    assert.equal(TABLE.find(bytes(name)), command);
    assert.equal(TABLE.find(bytes(name.toUpperCase())), command);
    for (let at = 0; at <= name.length; at++) {
      const near = [0x40, 0x80].map((bit) => String.fromCharCode(name.charCodeAt(at) ^ bit));
      for (const other of [...near, "", " ", "\0", name.slice(0, 2)]) {
        const text = name.slice(0, at) + other + name.slice(at + 1);
        assert.equal(TABLE.find(bytes(text))?.name ?? text, text);
      }
    }
  }
});

test("COMMAND describes every command, in RESP2 and RESP3", () => {
  const { call } = createRespHarness();
  const names = TABLE.commands.map(({ name }) => name);
  assert.equal(call("COMMAND", "COUNT"), new Set(names).size);
  for (const version of [2, 3]) {
    call("HELLO", version);
    assert.deepEqual(call("COMMAND").map(([name]) => name), names);
    assert.deepEqual(call("COMMAND", "DOCS").filter((_, at) => at % 2 === 0), names);
  }
});

test("docs/commands.md is what `deno task docs` writes", () => {
  assert.equal(Deno.readTextFileSync(PAGE), renderCommandDocs());
});

test("what the docs list as missing gets an error", () => {
  const { call } = createRespHarness();
  const missing = [...section("Missing").matchAll(/`([A-Z][A-Z_ -]+)`/g)].map(([, name]) => name);
  assert.ok(missing.length > 5);
  for (const name of missing) assert.match(call(...name.split(" ")), /^-ERR unknown (sub)?command/);
});
