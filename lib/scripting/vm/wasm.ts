/**
 * Starts the Lua interpreter that the npm package wasmoon-lua5.1 holds as WebAssembly. The package's
 * own loader is not used: it would give Lua a file system, and in a worker it fetches the module.
 */

import { readInterpreter } from "../interpreter_file.ts";
import type { Address, CApi } from "./c_api.ts";

/** All that the module can reach outside itself. */
export interface Environment {
  /** Calls a function of the table, and catches a `longjmp` out of it. */
  invoke_vii(fn: number, first: number, second: number): void;
  _emscripten_throw_longjmp(): never;
  emscripten_memcpy_js(target: Address, source: Address, length: number): void;
  emscripten_resize_heap(sizeBytes: number): boolean;
}

let interpreter: WebAssembly.Module | undefined;

export function instantiate(environment: Environment): CApi {
  interpreter ??= new WebAssembly.Module(readInterpreter());
  // The C library asks for the environment as it starts. Its counts stay at zero, as memory starts.
  const wasi = { environ_sizes_get: () => 0, environ_get: () => 0 };
  const imports: Record<string, WebAssembly.ModuleImports> = {
    env: { ...environment },
    wasi_snapshot_preview1: wasi,
  };
  for (const { module, name } of WebAssembly.Module.imports(interpreter)) {
    imports[module][name] ??= () => {
      throw new WebAssembly.RuntimeError(`the interpreter called ${name}`);
    };
  }
  // Copied, because V8 is slow to look a name up in the object of exports.
  const api = { ...new WebAssembly.Instance(interpreter, imports).exports } as unknown as CApi;
  api.emscripten_stack_init();
  api.__wasm_call_ctors();
  return api;
}

const I32 = 0x7f;
const Section = { Types: 1, Imports: 2, Exports: 7 } as const;

/** A module that imports one function as `f.f` and exports it as `f`, which gives it a C type. */
function adapter(parameters: number[], results: number[]): WebAssembly.Module {
  const sized = (bytes: number[]) => [bytes.length, ...bytes];
  const section = (id: number, entry: number[]) => [id, ...sized([1, ...entry])];
  const name = sized(["f".charCodeAt(0)]);
  return new WebAssembly.Module(Uint8Array.of(
    ...new TextEncoder().encode("\0asm\x01\0\0\0"),
    ...section(Section.Types, [0x60, ...sized(parameters), ...sized(results)]),
    ...section(Section.Imports, [...name, ...name, 0, 0]),
    ...section(Section.Exports, [...name, 0, 0]),
  ));
}

const SIGNATURES = { lua_CFunction: [[I32], [I32]], lua_Hook: [[I32, I32], []] };
type Signature = keyof typeof SIGNATURES;
const adapters: Partial<Record<Signature, WebAssembly.Module>> = {};

/** Returns a C function pointer to `fn`. */
export function addFunction(
  api: CApi,
  signature: Signature,
  fn: (state: number) => number | void,
): number {
  const [parameters, results] = SIGNATURES[signature];
  const module = adapters[signature] ??= adapter(parameters, results);
  const table = api.__indirect_function_table;
  const pointer = table.grow(1);
  table.set(pointer, new WebAssembly.Instance(module, { f: { f: fn } }).exports.f as () => void);
  return pointer;
}
