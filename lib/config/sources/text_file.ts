/** Reads a small text file in whichever Unicode encoding an editor or shell saved it. */
import { messageOf, quotePath, StartError } from "../../base/errors.ts";

const MAX_FILE_BYTES = 1024 * 1024;
const MAX_LINE_LENGTH = 8192;
const LINE_BREAK = /\r\n|[\n\r\u0085\u2028\u2029]/;

/**
 * Reads and decodes a file; `what` names it in errors. When the file cannot be read, the error's
 * `cause` is the system's own.
 */
export function readTextFile(path: string, what: string): string {
  return naming(`${what} ${quotePath(path)}`, () => decodeText(readWhole(path)));
}

/** As `readTextFile`, without decoding. */
export function readFileBytes(path: string, what: string): Uint8Array {
  return naming(`${what} ${quotePath(path)}`, () => readWhole(path));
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
 * Decodes UTF-8 or UTF-16, with or without a byte-order mark. Bad bytes become U+FFFD, which no
 * value accepts, so a legacy code page does no harm in a comment and is refused anywhere else.
 */
export function decodeText(bytes: Uint8Array): string {
  const text = new TextDecoder(detectEncoding(bytes)).decode(bytes);
  if (text.includes("\0")) throw new StartError("it is not UTF-8 or UTF-16 text; save it as UTF-8");
  return text;
}

export function detectEncoding([first, second]: Uint8Array): string {
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";
  // With no mark, the first character is ASCII, so the place of its zero byte gives the order.
  if (first === 0) return "utf-16be";
  return second === 0 ? "utf-16le" : "utf-8";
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
