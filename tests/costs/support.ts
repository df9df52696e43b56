/** Costs are tested by counting calls, which does not depend on the machine's speed. */

/** How many times a class's method is called while `work` runs. */
export function countCalls({ prototype }, method, work) {
  const original = prototype[method];
  let calls = 0;
  prototype[method] = function (...args) {
    calls++;
    return original.apply(this, args);
  };
  try {
    work();
  } finally {
    prototype[method] = original;
  }
  return calls;
}

export const numbered = (prefix, count) => Array.from({ length: count }, (_, at) => prefix + at);
