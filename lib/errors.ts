/** A failure to start that the operator can fix. It is printed as one line, with no stack. */
export class StartError extends Error {
  override name = "StartError";
}

/** The message of anything thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
