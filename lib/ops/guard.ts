/** Who may see key names and take profiles. */

import { Buffer } from "node:buffer";
import { isTrusted, PROTECTED_MODE_REFUSAL } from "../access/exposure.ts";
import { DEFAULT_USER_NAME } from "../access/users/rules.ts";
import type { User } from "../access/users/user.ts";
import type { Users } from "../access/users/users.ts";
import type { Address } from "../config/mod.ts";
import { Slice } from "../memory/bytes.ts";
import { text } from "./responses.ts";
import type { OpsSource } from "./source.ts";

/** An IP address or localhost, as `URL` writes it: a host that no one else's DNS can stand for. */
const FIXED_HOST = /^(localhost|[\d.]+\d|\[.*\])$/;

/** The answer for a request that may not, or null. */
export function refusalOf(
  request: Request,
  url: URL,
  client: Address,
  { settings, users }: OpsSource,
): Response | null {
  users.refresh();
  const user = userOf(request, users) ?? (users.isOpen ? users.defaultUser : null);
  if (!user?.readsEveryKey) {
    const cause = user === null ? "" : "that user may not GET every key; ";
    return text(
      `unauthorized: ${cause}send the auth-token as \`Authorization: Bearer TOKEN\`, or USER:PASSWORD in its place`,
      401,
      { "www-authenticate": 'Bearer realm="minikv"' },
    );
  }
  if (!users.isOpen && user.rules.passwordHashes !== null) return null;
  if (settings.protectedMode && !isTrusted(settings, client)) {
    return text(`forbidden: ${PROTECTED_MODE_REFUSAL}`, 403);
  }
  // A web page can point its own name at this listener, and then read what a local browser gets.
  if (FIXED_HOST.test(url.hostname) || url.hostname === settings.opsAddr?.hostname) return null;
  return text("forbidden: with no auth-token set, ask for this by IP address or as localhost", 403);
}

/** Takes the token or `USER:PASSWORD` as a bearer's, or HTTP's basic scheme. */
function userOf(request: Request, users: Users): User | null {
  const header = request.headers.get("authorization") ?? "";
  const [, scheme, credentials] = /^(Bearer|Basic) +(.*)$/is.exec(header) ?? [];
  if (scheme === undefined) return null;
  const isBasic = scheme.toLowerCase() === "basic";
  // A header arrives as one character for each byte.
  const login = isBasic ? Buffer.from(credentials, "base64").toString("latin1") : credentials;
  const [, name, password] = /^([^:]*):(.*)$/s.exec(login) ?? [];
  const named = name === undefined ? null : users.authenticate(name, Slice.ofLatin1(password));
  return named ?? (isBasic ? null : users.authenticate(DEFAULT_USER_NAME, Slice.ofLatin1(login)));
}
