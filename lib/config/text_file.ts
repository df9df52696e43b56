/** Reads a small text file in whichever Unicode encoding an editor or shell saved it. */
import { messageOf, StartError } from "../errors.ts";

const MAX_FILE_BYTES = 1024 * 1024;

/**
 * Reads and decodes a file; `what` names it in errors. When the file cannot be read, the error's
 * `cause` is the system's own.
 */
export function readTextFile(path: string, what: string): string {
  try {
    return decodeText(readBounded(path));
  } catch (cause) {
    const reason = messageOf(cause).replace(/ \(os error \d+\).*/s, "");
    throw new StartError(`cannot read ${what} "${path}": ${reason}`, { cause });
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

function detectEncoding([first, second]: Uint8Array): string {
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";
  // With no mark, the first character is ASCII, so the place of its zero byte gives the order.
  if (first === 0) return "utf-16be";
  return second === 0 ? "utf-16le" : "utf-8";
}

/** Reads to the end instead of asking for the size, so that a pipe works and a device ends. */
function readBounded(path: string): Uint8Array {
  using file = Deno.openSync(path);
  const bytes = new Uint8Array(MAX_FILE_BYTES + 1);
  for (let length = 0; length < bytes.length;) {
    const read = file.readSync(bytes.subarray(length));
    if (read === null) return bytes.subarray(0, length);
    length += read;
  }
  throw new StartError(`it is larger than ${MAX_FILE_BYTES} bytes`);
}
