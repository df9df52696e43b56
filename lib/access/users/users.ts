/**
 * All the users. Shared memory holds them as text, and each thread keeps its own objects, which it
 * brings up to date when the version has moved.
 *
 *   | lock | version i32 | last id i32 | length i32 | a line of JSON for each user: [id, rules] |
 */

import { Lock, LOCK_BYTES } from "../../memory/lock.ts";
import type { Slice } from "../../memory/bytes.ts";
import { DEFAULT_USER, PRIMARY, STRANGER, type UserId } from "../identity.ts";
import { UserError } from "./parse.ts";
import { isAmong } from "./passwords.ts";
import { DEFAULT_USER_NAME, type UserRules } from "./rules.ts";
import { User } from "./user.ts";

/** For the lines of `ACL LIST` together. It is the largest file that can be read back. */
export const MAX_USERS_BYTES = 2 ** 20;
/** JSON takes under nine times the room of those lines. Unused pages cost nothing. */
const MAX_TEXT_BYTES = 9 * MAX_USERS_BYTES;
const [VERSION, LAST_ID, TEXT_LENGTH] = [0, 1, 2];
const TEXT_OFFSET = LOCK_BYTES + 12;

/** Users by their names, the default user among them. */
export type Roster = Map<string, UserRules>;

/**
 * Told of each change. `authorId` is the client that made it, if that is on this thread, and otherwise
 * 0. It may be called under shards' locks, so it must take none, and must not throw.
 */
export type UsersListener = (authorId: number) => void;

export class Users {
  /** Whether a new connection is the default user at once, with no password. */
  isOpen = false;
  declare defaultUser: User;
  declare private readonly words: Int32Array<SharedArrayBuffer>;
  readonly #lock: Lock;
  readonly #text: Uint8Array;
  readonly #listeners = new Set<UsersListener>();
  #version = 0;
  /** By its line in the text, so that a user who has not changed is not compiled again. */
  #byLine = new Map<string, User>();
  #byId = new Map<UserId, User>();
  #byName = new Map<string, User>();

  /** Makes the memory that all of a server's threads share. */
  static reserve(roster: Roster): SharedArrayBuffer {
    const memory = new SharedArrayBuffer(TEXT_OFFSET + MAX_TEXT_BYTES);
    new Users(memory).change(() => roster);
    return memory;
  }

  constructor(memory: SharedArrayBuffer) {
    this.#lock = new Lock(memory);
    this.words = new Int32Array(memory, LOCK_BYTES, 3);
    this.#text = new Uint8Array(memory, TEXT_OFFSET);
    this.refresh();
  }

  get count(): number {
    return this.#byId.size;
  }

  /** In the order of their names. */
  all(): User[] {
    return [...this.#byName.keys()].sort().map((name) => this.#byName.get(name)!);
  }

  named(name: string): User | undefined {
    return this.#byName.get(name);
  }

  /** Undefined once it has been deleted: no id is used twice. A stranger counts as the default user. */
  withId(id: UserId): User | undefined {
    return id === DEFAULT_USER || id === STRANGER ? this.defaultUser : this.#byId.get(id);
  }

  /** Whether any request could be refused to this user. */
  restricts(id: UserId): boolean {
    return id !== PRIMARY && this.withId(id)?.isUnrestricted !== true;
  }

  /** The user whom a login is good for. One for a name that is unknown takes as long as any other. */
  authenticate(name: string, password: Slice): User | null {
    const user = this.named(name);
    if (user === undefined) isAmong(password.toBytes(), []);
    return user?.acceptsPassword(password) ? user : null;
  }

  /** That of the users which this thread has taken in. */
  get version(): number {
    return this.#version;
  }

  /** Counts every thread's changes, whether or not this one has taken them in. */
  haveChangedSince(version: number): boolean {
    return this.words[VERSION] !== version;
  }

  /** Takes in what other threads have changed. It costs one load when they have changed nothing. */
  refresh(): void {
    if (!this.haveChangedSince(this.#version)) return;
    this.#lock.hold(() => this.#read());
    this.#announce(0);
  }

  /**
   * Replaces the users with those that `edit` makes of the newest. This thread has them on return,
   * and any other after its next `refresh`. If it throws, nothing has changed.
   */
  change(edit: (roster: Roster) => Roster, authorId = 0): void {
    const version = this.#version;
    try {
      this.#lock.hold(() => {
        this.#read();
        this.#write(edit(this.#roster()));
        this.#read();
      });
      Atomics.notify(this.words, VERSION);
    } finally {
      if (this.#version !== version) this.#announce(authorId);
    }
  }

  /** Gives `work` the newest users, and holds changes back. */
  whileUnchanging(work: (roster: Roster) => void): void {
    const version = this.#version;
    try {
      this.#lock.hold(() => {
        this.#read();
        work(this.#roster());
      });
    } finally {
      if (this.#version !== version) this.#announce(0);
    }
  }

  /** Calls `listener` on this thread after each change. Returns what stops that. */
  onChange(listener: UsersListener): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Refreshes as soon as anything changes, so that an idle thread's listeners hear of it too. */
  async follow(signal: AbortSignal): Promise<void> {
    signal.addEventListener("abort", () => Atomics.notify(this.words, VERSION));
    while (!signal.aborted) {
      await Atomics.waitAsync(this.words, VERSION, this.#version).value;
      this.refresh();
    }
  }

  #roster(): Roster {
    return new Map([...this.#byName].map(([name, { rules }]) => [name, rules]));
  }

  #announce(authorId: number): void {
    for (const listener of this.#listeners) listener(authorId);
  }

  #read(): void {
    if (!this.haveChangedSince(this.#version)) return;
    this.#version = this.words[VERSION];
    const lines = new TextDecoder().decode(this.#text.slice(0, this.words[TEXT_LENGTH])).split(
      "\n",
    );
    const parse = (line: string): User => new User(...JSON.parse(line) as [UserId, UserRules]);
    this.#byLine = new Map(lines.map((line) => [line, this.#byLine.get(line) ?? parse(line)]));
    const users = [...this.#byLine.values()];
    this.#byId = new Map(users.map((user) => [user.id, user]));
    this.#byName = new Map(users.map((user) => [user.name, user]));
    const { rules } = this.defaultUser = this.#byId.get(DEFAULT_USER)!;
    this.isOpen = rules.isOn && rules.passwordHashes === null;
  }

  #write(roster: Roster): void {
    const { words } = this;
    const lineOf = new Map([...this.#byLine].map(([line, user]) => [user, line]));
    const users = [...roster].map(([name, rules]) => {
      const old = this.named(name);
      if (old?.rules === rules) return old;
      const id = old?.id ?? (name === DEFAULT_USER_NAME ? DEFAULT_USER : ++words[LAST_ID]);
      return new User(id, rules);
    });
    checkSize(users.map(({ description }) => description));
    const lines = users.map((user) => lineOf.get(user) ?? JSON.stringify([user.id, user.rules]));
    const text = new TextEncoder().encode(lines.join("\n"));
    this.#text.set(text);
    words[TEXT_LENGTH] = text.length;
    Atomics.add(words, VERSION, 1);
  }
}

/** Throws unless the users with these lines in `ACL LIST` can be held. */
export function checkSize(descriptions: readonly string[]): void {
  if (descriptions.reduce((sum, { length }) => sum + length + 1, 0) <= MAX_USERS_BYTES) return;
  throw new UserError(`The rules of all users together are over ${MAX_USERS_BYTES} bytes`);
}
