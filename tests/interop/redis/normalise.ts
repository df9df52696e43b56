/** Takes out of replies what Redis leaves unspecified. They are as `decode` gives them. */

/** Sorts an array's elements, in runs of `size`: 2 for names and values. Other replies pass. */
export function sorted(reply, size = 1) {
  if (!Array.isArray(reply.value)) return reply;
  const runs = [];
  for (let at = 0; at < reply.value.length; at += size) {
    runs.push(JSON.stringify(reply.value.slice(at, at + size)));
  }
  return { type: reply.type, value: runs.sort().flatMap((run) => JSON.parse(run)) };
}

/** For a SCAN with a COUNT large enough to finish in one call. */
export function sortedScan(reply, size = 1) {
  if (!Array.isArray(reply.value)) return reply;
  return { type: reply.type, value: [reply.value[0], sorted(reply.value[1], size)] };
}

/** Keeps types, lengths, nulls and errors, for a reply that is random. */
export function shape({ type, value }) {
  if (Array.isArray(value)) return { type, value: value.map(shape) };
  return { type, value: type === "-" || value === null ? value : "any" };
}
