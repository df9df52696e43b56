/** Who may see key names and take profiles. */

import { Buffer } from "node:buffer";
import { isProtected, isTrusted, PROTECTED_MODE_REFUSAL } from "../access/exposure.ts";
import { Token } from "../access/token.ts";
import type { Address, Settings } from "../config/mod.ts";
import { Slice } from "../memory/bytes.ts";
import { text } from "./responses.ts";

/** An IP address or localhost, as `URL` writes it: a host that no one else's DNS can stand for. */
const FIXED_HOST = /^(localhost|[\d.]+\d|\[.*\])$/;

/** The answer for a request that may not, or null. */
export function refusalOf(
  request: Request,
  url: URL,
  client: Address,
  settings: Settings,
): Response | null {
  const token = Token.of(settings);
  if (token !== null) {
    if (carries(request, token)) return null;
    return text("unauthorized: send the auth-token as `Authorization: Bearer TOKEN`", 401, {
      "www-authenticate": 'Bearer realm="minikv"',
    });
  }
  if (isProtected(settings) && !isTrusted(settings, client)) {
    return text(`forbidden: ${PROTECTED_MODE_REFUSAL}`, 403);
  }
  // A web page can point its own name at this listener, and then read what a local browser gets.
  if (FIXED_HOST.test(url.hostname) || url.hostname === settings.opsAddr?.hostname) return null;
  return text("forbidden: with no auth-token set, ask for this by IP address or as localhost", 403);
}

function carries(request: Request, token: Token): boolean {
  const attempt = /^Bearer +(.*)$/is.exec(request.headers.get("authorization") ?? "")?.[1];
  // A header arrives as one character for each byte.
  return attempt !== undefined && token.matches(Slice.of(Buffer.from(attempt, "latin1")));
}
