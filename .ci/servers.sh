# For scripts that need servers: gives them $scratch, `start` and `expect`, and cleans up at exit.

scratch=$(mktemp -d)
started=()
trap 'kill "${started[@]}" 2>/dev/null || true; wait; rm -rf "$scratch"' EXIT

# expect TEXT COMMAND...: repeats the command until it prints the text, for up to 30 seconds.
expect() {
  for _ in $(seq 300); do
    if [[ $("${@:2}") == *"$1"* ]]; then return; fi
    sleep 0.1
  done
  echo "${*:2} never printed $1" >&2
  return 1
}

# start COMMAND...: runs it in the background with its stdout in the file $output, and sets
# $address from its line "listening on ADDRESS".
start() {
  output=$(mktemp -p "$scratch")
  "$@" >"$output" &
  started+=($!)
  expect "listening on " cat "$output"
  address=$(sed -n 's/^listening on //p' "$output")
}
