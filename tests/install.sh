#!/bin/sh
# Installs pic3 from a local git URL and from the packaged crate, each into a temporary prefix.
# Then, with the sources and the build folder gone, runs the main job from an empty folder.
#
# Both installs are of the last commit. They share a build folder, which starts as a copy of the
# tests' one. Arguments go to `cargo install`: with `--debug` it finds the dependencies compiled.
# PIC3_ORIGINS may name one of the two.
set -eu

project=$(cd "$(dirname "$0")/.." && pwd)
origins=${PIC3_ORIGINS:-from-git from-crate}
work=$(mktemp -d)
# Cargo names its own copies of a git source after that source's folder.
source=$(basename "$work")-pic3
cargo_git=${CARGO_HOME:-$HOME/.cargo}/git
remove_sources() {
    rm -rf "$work/$source" "$cargo_git/db/$source"-* "$cargo_git/checkouts/$source"-*
}
trap 'remove_sources; rm -rf "$work"' EXIT
trap 'exit 130' INT TERM

fail() {
    echo "install: $*" >&2
    exit 1
}

mkdir -p "$work/target/debug"
for part in .fingerprint build deps; do
    built=${CARGO_TARGET_DIR:-$project/target}/debug
    # Cargo holds this lock while it writes there.
    if [ -d "$built/$part" ]; then flock "$built/.cargo-lock" cp -pR "$built/$part" "$work/target/debug/"; fi
done
export CARGO_TARGET_DIR="$work/target"
cd "$work"

# A repository of its own works the same for a shallow clone, a worktree and a detached HEAD.
mkdir "$source" unpacked
git -C "$project" archive HEAD | tar -x -C "$source"
git -C "$source" init --quiet
git -C "$source" add --all --force
git -C "$source" -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false \
    commit --quiet --message 'Snapshot'

for origin in $origins; do
    if [ "$origin" = from-git ]; then
        cargo install --locked --root "$work/$origin" --git "file://$work/$source" "$@" pic3
    else
        (cd "$source" && cargo package --locked --no-verify)
        tar -xzf target/package/pic3-*.crate -C unpacked
        cargo install --locked --root "$work/$origin" --path unpacked/pic3-* "$@"
    fi
done

remove_sources
rm -rf unpacked target

# Three heads in a row have the probability 1/8.
cat >heads.pm <<'MODEL'
dtmc
module coin
  heads : [0..3];
  tails : bool;
  [] heads < 3 & !tails -> 0.5 : (heads' = heads + 1) + 0.5 : (tails' = true);
  [] heads = 3 | tails -> true;
endmodule
label "bad" = heads = 3;
MODEL

# expect CODE TEXT ARGUMENT...: pic3 exits with CODE, and TEXT is in what it prints.
expect() {
    code=$1 text=$2
    shift 2
    actual=0
    output=$(env -i HOME="$home" PATH="$prefix/bin:$PATH" pic3 "$@" 2>&1) || actual=$?
    [ "$actual" = "$code" ] || fail "pic3 $* exited with $actual instead of $code: $output"
    case $output in
    *"$text"*) ;;
    *) fail "pic3 $* did not print $text: $output" ;;
    esac
}

for origin in $origins; do
    prefix=$work/$origin home=$work/$origin-home
    mkdir "$home" "$work/$origin-empty"
    cd "$work/$origin-empty"
    expect 0 '"exact":"1/8"' ../heads.pm --exact --json
    expect 1 '"violated"' ../heads.pm --prop 'P<0.1 [F "bad"]' --json
    expect 0 '' convert ../heads.pm -o "$home/heads.cnf"
    expect 0 '"exact":"1/8"' --sat libcadical.so "$home/heads.cnf" --exact --json
    expect 0 '"exact":"1/8"' --sat libcadical.so --strategy backward ../heads.pm --exact --json
    # The log names the file that was loaded.
    expect 0 "$home/.local/share/pic3/plugins/" -vv --sat libcadical.so ../heads.pm
    expect 0 'passes' solvers --check libcadical.so
    expect 0 '_pic3' completions bash
    expect 0 '.TH' man
    [ -z "$(ls -A)" ] || fail "pic3 left files in the working folder"
    HOME=$home "$project/tests/readme.sh" "$prefix/bin:$PATH"
    echo "install: $origin works"
done
