/** What is counted of the connections of all threads, in shared 32-bit words. */

export const Total = { Connections: 0, Handshakes: 1 } as const;

export function reserveConnectionCount(): SharedArrayBuffer {
  return new SharedArrayBuffer(Object.keys(Total).length * Int32Array.BYTES_PER_ELEMENT);
}
