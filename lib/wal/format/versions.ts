/** CAS versions are reserved in the log ahead of their use, so that none comes twice after a crash. */

import { OutgoingRecord, RecordKind } from "./record.ts";

export const RESERVED_VERSIONS = 2 ** 32;

export function reserveVersionsAbove(version: number): { ceiling: number; record: OutgoingRecord } {
  const ceiling = version + RESERVED_VERSIONS;
  return { ceiling, record: OutgoingRecord.ofNumbers(RecordKind.Versions, ceiling) };
}
