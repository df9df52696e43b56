#!/bin/sh
# The `minikv` command of the npm package. Node only finds the files; the shell then becomes Deno,
# so the pid that was started is the server's own and every signal reaches it, SIGKILL included.
set -eu
root=$(node -p 'path.resolve(fs.realpathSync(process.argv[1]), "../..")' "$0")
# This works whether or not npm ran the deno package's install script.
deno=$(cd "$root" && node -p 'require("deno/install_api.cjs").runInstall()')
export DENO_NO_UPDATE_CHECK=1 DENO_NO_PACKAGE_JSON=1
exec "$deno" run --no-config --no-npm --unstable-net --v8-flags=--max-semi-space-size=2,--max-inlined-bytecode-size-cumulative=4000,--no-maglev \
  --allow-net --allow-read --allow-write --allow-env --allow-sys "$root/dist/main.js" "$@"
