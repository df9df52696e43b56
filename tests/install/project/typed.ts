/** A user's TypeScript program. It ends only if `await using` stops the server. */
import { type Server, start } from "minikv";

await using server: Server = await start({ threads: 1, "warm-up": false });
server.url satisfies string;
// @ts-expect-error: this would pass if the package's types were missing.
server.port satisfies string;
