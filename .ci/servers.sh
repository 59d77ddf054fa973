# For scripts that need servers: gives them $scratch and `start`, and cleans up when they exit.

scratch=$(mktemp -d)
started=()
trap 'kill "${started[@]}" 2>/dev/null || true; wait; rm -rf "$scratch"' EXIT

# Runs a command in the background, waits for its line "listening on ADDRESS", and sets $address.
start() {
  local output
  output=$(mktemp -p "$scratch")
  "$@" >"$output" &
  started+=($!)
  for _ in $(seq 300); do
    address=$(sed -n 's/^listening on //p' "$output")
    if [ -n "$address" ]; then return; fi
    sleep 0.1
  done
  echo "$1 did not start" >&2
  return 1
}
