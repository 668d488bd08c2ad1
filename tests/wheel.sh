#!/bin/sh
# Has pip build the Python package from a local git URL, installs that wheel in a fresh environment,
# and tests it there with the sources gone. Arguments go to pytest.
#
# The build takes the tests' profile and dependencies; PIC3_PROFILE=release makes it a user's.
set -eu

project=$(cd "$(dirname "$0")/.." && pwd)
python=$(realpath --no-symlinks "$(command -v "${PIC3_PYTHON:-$project/.venv/bin/python}")")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$project/target}" PIP_DISABLE_PIP_VERSION_CHECK=1
cd "$work"

mkdir source
tar -C "$project" --exclude-vcs --exclude=./target --exclude=./fuzz --exclude='./.*' -c . | tar -x -C source
cp "$project/.gitignore" source/
git -C source init --quiet
git -C source add --all
git -C source -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false \
    commit --quiet --message 'Snapshot'
MATURIN_PEP517_ARGS="--profile ${PIC3_PROFILE:-dev}" \
    "$python" -m pip wheel --quiet --no-deps "git+file://$work/source"
rm -rf source

"$python" -m venv --without-pip fresh
"$python" -m pip --python fresh/bin/python install --quiet --no-index pic3-*.whl
fresh/bin/python -c 'import pic3'

# With its extra, and nothing else on the path, it runs the README's commands.
"$python" -m pip --python fresh/bin/python install --quiet --constraint "$project/scripts/requirements.txt" \
    "$(echo pic3-*.whl)[verilog]"
"$project/tests/readme.sh" "$work/fresh/bin"

# The tools of the tests are borrowed, and come after the package on the path.
packages() {
    "$1" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'
}
packages "$python" >"$(packages fresh/bin/python)/tools.pth"
PATH="$work/fresh/bin:$PATH" fresh/bin/python -B -m pytest -p no:cacheprovider "$project/python/tests" "$@"
