/** A failure to start that the operator can fix. It is printed as one line, with no stack. */
export class StartError extends Error {
  override name = "StartError";
}

/** The message of anything thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

const PATH_END_LENGTH = 80;

/** A path that could not be used, as an error shows it: one short line, with both of its ends. */
export function quotePath(path: string): string {
  const shown = path.length > 2 * PATH_END_LENGTH + 1
    ? `${path.slice(0, PATH_END_LENGTH)}…${path.slice(-PATH_END_LENGTH)}`
    : path;
  return `"${shown.replace(/[\p{Cc}\u2028\u2029]/gu, "?")}"`;
}
