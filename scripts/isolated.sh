#!/usr/bin/env bash
# Runs a command in a network that has loopback alone. A search for cameras calls out on every
# interface, and nothing that a test starts should be reachable.
set -euo pipefail
user=()
[ "$(id -u)" = 0 ] || user=(--map-root-user)
exec unshare --net "${user[@]}" sh -c 'ip link set lo up && exec "$@"' sh "$@"
