import manifest from "../../deno.json" with { type: "json" };

/** The flags of `deno task test`, for a test's script that runs in a process of its own. */
export const PERMISSIONS = manifest.tasks.test.match(/--allow-\w+/g);
