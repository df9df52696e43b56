/** The entry point of a serving thread: answers the main thread's calls to a `ServingThread`. */

import { alignClock } from "../base/clock.ts";
import { messageOf, StartError } from "../base/errors.ts";
import { ServingThread } from "./serving_thread.ts";
import type { ThreadAnswer, ThreadRequest } from "./threads.ts";

const thread = new ServingThread();
const port = self as unknown as MessagePort;

port.onmessage = async (
  { data: { id, method, args, sentAtMs } }: MessageEvent<ThreadRequest>,
): Promise<void> => {
  alignClock(sentAtMs);
  let answer: ThreadAnswer;
  try {
    answer = { id, result: await Reflect.apply(thread[method], thread, args) };
  } catch (error) {
    answer = { id, failure: messageOf(error), isStartError: error instanceof StartError };
  }
  port.postMessage(answer);
};
