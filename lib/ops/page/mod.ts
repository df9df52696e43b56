/** The status page: one document, whose policy lets it run its own two scripts and nothing else. */

import { Buffer } from "node:buffer";
import chartStyle from "npm:uplot@1.6.32/dist/uPlot.min.css" with { type: "text" };
import chartScript from "npm:uplot@1.6.32/dist/uPlot.iife.min.js" with { type: "text" };
import { respond } from "../responses.ts";
import html from "./index.html" with { type: "text" };
import script from "./page.js" with { type: "text" };
import style from "./page.css" with { type: "text" };

export async function statusPage(): Promise<Response> {
  const styles = [chartStyle, style].map(asParsed);
  const scripts = [chartScript, script].map(asParsed);
  const page = html
    .replace("<!-- styles -->", () => styles.map((css) => `<style>${css}</style>`).join(""))
    .replace("<!-- scripts -->", () => scripts.map((js) => `<script>${js}</script>`).join(""));
  const policy = [
    "default-src 'none'",
    `script-src ${await hashesOf(scripts)}`,
    `style-src ${await hashesOf(styles)}`,
    "connect-src 'self'",
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join("; ");
  return respond(page, "text/html; charset=utf-8", 200, { "content-security-policy": policy });
}

/** A browser hashes a script after it has dropped the CRs that a checkout on Windows may add. */
function asParsed(source: string): string {
  return source.replaceAll("\r\n", "\n");
}

async function hashesOf(sources: string[]): Promise<string> {
  const digests = await Promise.all(
    sources.map((source) => crypto.subtle.digest("SHA-256", Buffer.from(source))),
  );
  return digests.map((digest) => `'sha256-${Buffer.from(digest).toString("base64")}'`).join(" ");
}
