/** Where the Lua interpreter is: a file of the npm package wasmoon-lua5.1. */

// Importing a file of the package has it installed, long before the first script.
import "npm:wasmoon-lua5.1@1.18.10/package.json" with { type: "json" };

export function readInterpreter(): Uint8Array<ArrayBuffer> {
  return Deno.readFileSync(
    new URL(import.meta.resolve("npm:wasmoon-lua5.1@1.18.10/dist/liblua5.1.wasm")),
  );
}
