/** A text file that is edited by the line, and replaced whole, as UTF-8, or not at all. */
import { dirname } from "node:path";
import { MAX_FILE_BYTES, readTextFile } from "./text_file.ts";

const LINE = /[^\r\n]*(?:\r\n|[\r\n])|[^\r\n]+$/g;
const ENDING = /(?:\r\n|[\r\n])?$/;

export class EditedFile {
  readonly #path: string;
  readonly #original: string;
  readonly #lineEnding: string;
  /** Each with its ending. */
  readonly #lines: string[];

  /** `what` names the file in errors. */
  constructor(path: string, what = "the config file") {
    this.#original = readTextFile(path, what);
    this.#path = Deno.realPathSync(path);
    this.#lineEnding = /\r\n|[\r\n]/.exec(this.#original)?.[0] ?? "\n";
    this.#lines = this.#original.match(LINE) ?? [];
  }

  get text(): string {
    return this.#lines.join("");
  }

  /** The numbers, from 0, of the lines that pass a test. */
  find(test: (line: string) => boolean): number[] {
    return [...this.#lines.keys()].filter((number) => test(this.#lineAt(number)));
  }

  replace(number: number, edit: (line: string) => string): void {
    this.#lines[number] = edit(this.#lineAt(number)) + ENDING.exec(this.#lines[number])![0];
  }

  remove(number: number): void {
    this.#lines.splice(number, 1);
  }

  append(line: string): void {
    const last = this.#lines.length - 1;
    if (last >= 0 && !/[\r\n]$/.test(this.#lines[last])) this.#lines[last] += this.#lineEnding;
    this.#lines.push(line + this.#lineEnding);
  }

  /** Writes a new file with the old one's mode and owner, and renames it over the old one. */
  save(): void {
    if (this.text === this.#original) return;
    const [unreadable] = this.find((line) => line.includes("\ufffd"));
    if (unreadable !== undefined) {
      throw new Error(
        `line ${unreadable + 1} is not UTF-8, and would be damaged; save the file as UTF-8`,
      );
    }
    if (new TextEncoder().encode(this.text).length > MAX_FILE_BYTES) {
      throw new Error(
        `the file would be over ${MAX_FILE_BYTES} bytes, and could not be read again`,
      );
    }
    const { mode, uid, gid, isFile } = Deno.statSync(this.#path);
    if (!isFile) throw new Error(`"${this.#path}" is not a regular file`);
    const directory = dirname(this.#path);
    // It is made for its owner alone, so a token is never readable by more than it was.
    const draft = Deno.makeTempFileSync({ dir: directory, prefix: ".minikv-rewrite-" });
    try {
      Deno.writeTextFileSync(draft, this.text);
      sync(draft);
      if (Deno.build.os !== "windows") copyAccess(draft, mode!, uid, gid);
      Deno.renameSync(draft, this.#path);
    } catch (error) {
      Deno.removeSync(draft);
      throw error;
    }
    if (Deno.build.os !== "windows") sync(directory);
  }

  #lineAt(number: number): string {
    return this.#lines[number].replace(ENDING, "");
  }
}

function sync(path: string): void {
  // Windows syncs only what is open for writing, and is never asked to sync a directory.
  using file = Deno.openSync(path, { read: true, write: Deno.build.os === "windows" });
  file.syncSync();
}

function copyAccess(path: string, mode: number, uid: number | null, gid: number | null): void {
  // Only root can give a file away, but any member of a group can give it to that group.
  for (const [user, group] of [[null, gid], [uid, null]]) {
    try {
      Deno.chownSync(path, user, group);
    } catch (error) {
      if (!(error instanceof Deno.errors.PermissionDenied)) throw error;
    }
  }
  Deno.chmodSync(path, mode & 0o777);
}
