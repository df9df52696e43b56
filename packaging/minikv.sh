#!/bin/sh
# The `minikv` command of the npm package. Node only finds the files; the shell then becomes Deno,
# so the pid that was started is the server's own and every signal reaches it, SIGKILL included.
set -eu
root=$(node -p 'path.resolve(fs.realpathSync(process.argv[1]), "../..")' "$0")
# This works whether or not npm ran the deno package's install script.
deno=$(cd "$root" && node -p 'require("deno/install_api.cjs").runInstall()')

# Deno may not read /sys, and sees no limit but that of its own control group. This prints the lowest
# on the way from that group to the root, such as a systemd slice's, or nothing.
lowest_memory_limit() {
  while IFS=: read -r _ controllers group; do
    case ",$controllers," in
      ,,) base=/sys/fs/cgroup file=memory.max ;;
      *,memory,*) base=/sys/fs/cgroup/memory file=memory.limit_in_bytes ;;
      *) continue ;;
    esac
    while cat "$base$group/$file" || true; [ -n "$group" ]; do group=${group%/*}; done
  done </proc/self/cgroup | grep -E '^[0-9]{1,15}$' | sort -n | head -n 1
}
export MINIKV_MEMORY_LIMIT_BYTES="${MINIKV_MEMORY_LIMIT_BYTES:-$(lowest_memory_limit 2>/dev/null)}"
export DENO_NO_UPDATE_CHECK=1 DENO_NO_PACKAGE_JSON=1
exec "$deno" run --no-config --no-npm --unstable-net --env-file="$root/packaging/v8.env" \
  --allow-net --allow-read --allow-write --allow-env --allow-sys "$root/dist/main.js" "$@"
