#!/bin/sh
# Runs the README's first command and its hardware command in a copy of the examples, with the pic3
# that is installed on the search path $1.
set -eu

project=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -R "$project/examples" "$work"
cd "$work"

first=$(sed -n 's/^\$ cargo run .* -- /pic3 /p' "$project/README.md")
hardware=$(sed -n 's/^\$ \(pic3 campaign .*\)/\1/p' "$project/README.md")
PATH=$1 /bin/sh -c "$first" | grep 'result *holds'
PATH=$1 /bin/sh -c "$hardware" | grep 'failure rate'
[ -s uart.html ]
