/** Explains a file that cannot be used because it is another user's, as on a volume that Redis made. */

import { dirname, resolve } from "node:path";
import { messageOf, quotePath } from "./errors.ts";

/** The message of an error in using `path`, with a cure if the file or its directory is not ours. */
export function fileFailure(error: unknown, path: string): string {
  const cause = messageOf(error);
  const found = error instanceof Deno.errors.PermissionDenied && nearestExisting(resolve(path));
  if (!found || found.uid === Deno.uid()) return cause;
  const owner = `${found.uid}:${found.gid}`;
  const ours = `${Deno.uid()}:${Deno.gid()}`;
  const facts = `${cause}; ${quotePath(found.path)} belongs to user ${found.uid}`;
  // Running as root is no cure, and nor is taking over a directory of the system's.
  return found.uid === 0
    ? `${facts}: keep the data in a directory of its own, and chown -R ${ours} that`
    : `${facts}: run the server as that user (docker run --user ${owner}), or chown -R ${ours} the data`;
}

function nearestExisting(path: string): (Deno.FileInfo & { path: string }) | null {
  try {
    return { ...Deno.statSync(path), path };
  } catch {
    return dirname(path) === path ? null : nearestExisting(dirname(path));
  }
}
