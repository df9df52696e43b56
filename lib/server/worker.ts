/** The entry point of a serving thread: answers the main thread's calls to a `ServingThread`. */

import { alignClock } from "../base/clock.ts";
import { messageOf, StartError } from "../base/errors.ts";
import type { ThreadAnswer, ThreadRequest } from "./threads.ts";

// Some modules await as they load, and Deno drops the messages that come before `onmessage` is set.
const loading = import("./serving_thread.ts").then(({ ServingThread }) => new ServingThread());
const port = self as unknown as MessagePort;

port.onmessage = async (
  { data: { id, method, args, sentAtMs } }: MessageEvent<ThreadRequest>,
): Promise<void> => {
  alignClock(sentAtMs);
  const thread = await loading;
  let answer: ThreadAnswer;
  try {
    answer = { id, result: await Reflect.apply(thread[method], thread, args) };
  } catch (error) {
    answer = { id, failure: messageOf(error), isStartError: error instanceof StartError };
  }
  port.postMessage(answer);
};
