/** Deno's files and sockets may take only the first part of what they are given. These write the rest too. */

/** `onProgress` is told the size of each part. */
export async function writeAll(
  writer: { write(bytes: Uint8Array): Promise<number> },
  bytes: Uint8Array,
  onProgress?: (count: number) => void,
): Promise<void> {
  for (let written = 0; written < bytes.length;) {
    const count = await writer.write(bytes.subarray(written));
    written += count;
    onProgress?.(count);
  }
}

export function writeAllSync(
  writer: { writeSync(bytes: Uint8Array): number },
  bytes: Uint8Array,
): void {
  for (let written = 0; written < bytes.length;) {
    const count = writer.writeSync(written === 0 ? bytes : bytes.subarray(written));
    if (count === 0) throw new Error("the file took no bytes");
    written += count;
  }
}
