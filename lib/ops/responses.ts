/** The kinds of answer that the routes give. */

const COMMON_HEADERS = {
  "cache-control": "no-store",
  "x-content-type-options": "nosniff",
  "content-security-policy": "default-src 'none'; frame-ancestors 'none'",
};

export function respond(
  body: BodyInit | null,
  contentType: string,
  status = 200,
  headers: Record<string, string> = {},
): Response {
  return new Response(body, {
    status,
    headers: { ...COMMON_HEADERS, "content-type": contentType, ...headers },
  });
}

/** Adds the last line's ending. */
export function text(lines: string, status = 200, headers?: Record<string, string>): Response {
  return respond(`${lines}\n`, "text/plain; charset=utf-8", status, headers);
}

export function json(value: unknown, status = 200): Response {
  return respond(`${JSON.stringify(value, null, 2)}\n`, "application/json", status);
}
