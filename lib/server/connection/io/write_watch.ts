/**
 * Notices writes that are waiting for their client. Nearly all writes complete at once, so they are
 * not timed one by one: a thread has one timer, which runs only while there has been a write.
 */

/** Setting a timer takes as long as several requests, so a busy thread does it seldom. */
const CHECK_MS = 50;

export interface Writer {
  isWatched: boolean;
  /** Looks at the write in progress, if any. Returns whether to check it again. */
  checkWrite(): boolean;
}

export class WriteWatch {
  #writers: Writer[] = [];
  #timer: ReturnType<typeof setTimeout> | undefined;

  add(writer: Writer): void {
    writer.isWatched = true;
    if (this.#writers.push(writer) === 1) this.#timer = setTimeout(this.#check, CHECK_MS);
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  readonly #check = (): void => {
    const writers = this.#writers;
    this.#writers = [];
    for (const writer of writers) {
      writer.isWatched = false;
      if (writer.checkWrite()) this.add(writer);
    }
  };
}
