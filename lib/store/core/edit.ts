/** One change to a value, in the form that the log, copies and replicas carry. */

import { EMPTY, type Slice } from "../../memory/bytes.ts";

/**
 * The value's type defines `operation` (0 to 255), and what the other fields mean for it. The same
 * edits, applied to the same value, always give the same result.
 *
 * Whoever makes edits fills one object again and again, so a receiver must not keep it or its bytes.
 */
export class Edit {
  operation = 0;
  first = 0;
  second = 0;
  element: Slice = EMPTY;
  value: Slice = EMPTY;

  set(operation: number, first = 0, second = 0, element = EMPTY, value = EMPTY): this {
    this.operation = operation;
    this.first = first;
    this.second = second;
    this.element = element;
    this.value = value;
    return this;
  }
}

export type EditSink = (edit: Edit) => void;
