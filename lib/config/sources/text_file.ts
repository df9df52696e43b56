/** Reads a small text file: UTF-8, unless a byte-order mark says that it is UTF-16. */
import { legacyHookDecode } from "npm:@exodus/bytes@1.16.0/encoding-lite.js";
import { messageOf, quotePath, StartError } from "../../base/errors.ts";

export const MAX_FILE_BYTES = 1024 * 1024;
const MAX_LINE_LENGTH = 8192;
const LINE_BREAK = /\r\n|[\n\r\u0085\u2028\u2029]/;

/**
 * Reads and decodes a file; `what` names it in errors. When the file cannot be read, the error's
 * `cause` is the system's own.
 */
export function readTextFile(path: string, what: string): string {
  return naming(`${what} ${quotePath(path)}`, () => decodeText(readWhole(path)));
}

export function readStandardInput(): string {
  return naming("standard input", () => decodeText(readBounded(Deno.stdin)));
}

/** The lines that are neither blank nor comments, trimmed, each with its place as errors give it. */
export function numberedLines(text: string, fileName: string): [line: string, origin: string][] {
  return text.split(LINE_BREAK).flatMap((untrimmed, index) => {
    const [line, origin] = [untrimmed.trim(), `${fileName}:${index + 1}`];
    if (line === "" || line.startsWith("#")) return [];
    if (line.length <= MAX_LINE_LENGTH) return [[line, origin]];
    throw new StartError(`${origin}: the line is over ${MAX_LINE_LENGTH} characters`);
  });
}

function naming<Result>(source: string, read: () => Result): Result {
  try {
    return read();
  } catch (cause) {
    const reason = messageOf(cause).replace(/ \(os error \d+\).*/s, "");
    throw new StartError(`cannot read ${source}: ${reason}`, { cause });
  }
}

/**
 * Bad bytes become U+FFFD, which no value accepts, so a legacy code page does no harm in a comment
 * and is refused anywhere else.
 */
export function decodeText(bytes: Uint8Array): string {
  const text = legacyHookDecode(bytes);
  if (text.includes("\0")) throw new StartError("it holds zero bytes; save it as UTF-8 text");
  return text;
}

function readWhole(path: string): Uint8Array {
  using file = Deno.openSync(path);
  return readBounded(file);
}

/** Reads to the end instead of asking for the size, so that a pipe works and a device ends. */
function readBounded(file: Pick<Deno.FsFile, "readSync">): Uint8Array {
  const bytes = new Uint8Array(MAX_FILE_BYTES + 1);
  for (let length = 0; length < bytes.length;) {
    const read = file.readSync(bytes.subarray(length));
    if (read === null) return bytes.subarray(0, length);
    length += read;
  }
  throw new StartError(`it is larger than ${MAX_FILE_BYTES} bytes`);
}
