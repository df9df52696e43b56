/** The test certificates. */

import { fileURLToPath } from "node:url";

export const tlsFile = (name) => fileURLToPath(new URL(`../fixtures/tls/${name}`, import.meta.url));

export const CA = Deno.readTextFileSync(tlsFile("ca.pem"));

/** Server options that turn TLS on. */
export const TLS_OPTIONS = { "tls-cert": tlsFile("first.pem"), "tls-key": tlsFile("first.key") };
