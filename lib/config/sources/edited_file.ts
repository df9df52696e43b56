/** A text file that is edited by the line, and replaced whole or not at all. */
import { Buffer } from "node:buffer";
import { dirname } from "node:path";
import { nodeFs } from "../../base/builtins.ts";
import { decodeText, detectEncoding, readFileBytes } from "./text_file.ts";

const LINE = /[^\r\n]*(?:\r\n|[\r\n])|[^\r\n]+$/g;
const ENDING = /(?:\r\n|[\r\n])?$/;
const BYTE_ORDER_MARK = "\ufeff";

/**
 * Lines that are not edited keep their bytes, even those that are not valid UTF-8. To that end each
 * line is held as UTF-8, with one character for each byte.
 */
export class EditedFile {
  readonly #path: string;
  readonly #original: Buffer;
  readonly #encoding: string;
  readonly #mark: string;
  readonly #lineEnding: string;
  /** Each with its ending. */
  readonly #lines: string[];

  constructor(path: string) {
    this.#original = Buffer.from(readFileBytes(path, "the config file"));
    this.#path = Deno.realPathSync(path);
    this.#encoding = detectEncoding(this.#original);
    const held = this.#encoding === "utf-8"
      ? this.#original.toString("latin1")
      : hold(new TextDecoder(this.#encoding, { ignoreBOM: true }).decode(this.#original));
    this.#mark = held.startsWith(hold(BYTE_ORDER_MARK)) ? hold(BYTE_ORDER_MARK) : "";
    this.#lineEnding = /\r\n|[\r\n]/.exec(held)?.[0] ?? "\n";
    this.#lines = held.slice(this.#mark.length).match(LINE) ?? [];
  }

  /** The whole text, as a start would read it. */
  get text(): string {
    return decodeText(this.#bytes());
  }

  /** The numbers, from 0, of the lines that pass a test. */
  find(test: (line: string) => boolean): number[] {
    return [...this.#lines.keys()].filter((number) => test(this.#lineAt(number)));
  }

  replace(number: number, edit: (line: string) => string): void {
    this.#lines[number] = hold(edit(this.#lineAt(number))) + ENDING.exec(this.#lines[number])![0];
  }

  remove(number: number): void {
    this.#lines.splice(number, 1);
  }

  append(line: string): void {
    const last = this.#lines.length - 1;
    if (last >= 0 && !/[\r\n]$/.test(this.#lines[last])) this.#lines[last] += this.#lineEnding;
    this.#lines.push(hold(line) + this.#lineEnding);
  }

  /** Writes a new file with the old one's mode and owner, and renames it over the old one. */
  save(): void {
    const bytes = this.#bytes();
    if (bytes.equals(this.#original)) return;
    const { mode, uid, gid, isFile } = Deno.statSync(this.#path);
    if (!isFile) throw new Error(`"${this.#path}" is not a regular file`);
    const directory = dirname(this.#path);
    // It is made for its owner alone, so a token is never readable by more than it was.
    const draft = Deno.makeTempFileSync({ dir: directory, prefix: ".minikv-rewrite-" });
    try {
      nodeFs().writeFileSync(draft, bytes);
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
    return Buffer.from(this.#lines[number].replace(ENDING, ""), "latin1").toString();
  }

  #bytes(): Buffer {
    const utf8 = Buffer.from(this.#mark + this.#lines.join(""), "latin1");
    if (this.#encoding === "utf-8") return utf8;
    const utf16 = Buffer.from(utf8.toString(), "utf16le");
    return this.#encoding === "utf-16le" ? utf16 : utf16.swap16();
  }
}

function hold(text: string): string {
  return Buffer.from(text).toString("latin1");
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
