/** `CLIENT REPLY`: which of a client's requests go unanswered. Messages reach it in any case. */

import type { Output } from "../../buffers/output.ts";

export type ReplyMode = "on" | "off" | "skip";

export class Silence {
  /** Whether the request in hand goes unanswered. */
  isOn = false;
  /** What becomes of the requests after it. */
  #mode: ReplyMode = "on";

  set(mode: ReplyMode): void {
    this.isOn = mode !== "on";
    if (mode !== "skip" || this.#mode !== "off") this.#mode = mode;
  }

  /** While `isOn`: takes back the output from `replyStart` on. A job or a wait has more to come. */
  drop(output: Output, replyStart: number, endsRequest: boolean): void {
    output.length = replyStart;
    if (!endsRequest) return;
    this.isOn = this.#mode !== "on";
    if (this.#mode === "skip") this.#mode = "on";
  }
}
