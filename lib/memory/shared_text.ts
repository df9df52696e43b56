/** A line of text in shared memory, cut to fit. It is for reports: a racing read may be mixed. */
export class SharedText {
  readonly #bytes: Uint8Array;

  constructor(buffer: SharedArrayBuffer, byteOffset: number, sizeBytes: number) {
    this.#bytes = new Uint8Array(buffer, byteOffset, sizeBytes);
  }

  get isEmpty(): boolean {
    return this.#bytes[0] === 0;
  }

  get(): string {
    return new TextDecoder().decode(this.#bytes.slice(0, this.#bytes.indexOf(0)));
  }

  set(text: string): void {
    const bytes = new Uint8Array(this.#bytes.length);
    new TextEncoder().encodeInto(text, bytes.subarray(0, -1));
    this.#bytes.set(bytes);
  }
}
