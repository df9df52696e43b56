/** The auth token, compared in time that tells nothing about it. */

import type { Settings } from "../config/mod.ts";
import type { Slice } from "../memory/bytes.ts";

export class Token {
  readonly #bytes: Uint8Array;

  constructor(token: string) {
    this.#bytes = new TextEncoder().encode(token);
  }

  /** The token that the settings hold at this moment, or null if they hold none. */
  static of({ authToken }: Pick<Settings, "authToken">): Token | null {
    return authToken ? new Token(authToken) : null;
  }

  /** The work done depends on the length of `attempt` alone. */
  matches(attempt: Slice): boolean {
    const bytes = this.#bytes;
    let difference = attempt.length ^ bytes.length;
    for (let index = 0; index < attempt.length; index++) {
      difference |= attempt.at(index) ^ bytes[index % bytes.length];
    }
    return difference === 0;
  }
}
