#!/usr/bin/env python3
"""Runs the ready study on the four solver plugins, and on any further libraries."""

from __future__ import annotations

import json
import os
import platform
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import harness

SOLVERS = ["cadical", "minisat", "picosat", "cryptominisat"]


def processor() -> str:
    """The name of this machine's processor."""
    listing = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", listing.read_text() if listing.exists() else "")
    return name[1] if name else platform.machine()


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--out", type=Path, help="keep the results and the report in this folder")
    parser.add_argument("--jobs", default="1", help="runs at a time")
    parser.add_argument("libraries", nargs="*", type=Path, help="further IPASIR libraries")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        out = arguments.out or folder / "results"

        def pic3(*words: str | Path) -> str:
            variables = {**os.environ, "PIC3_PLUGIN_PATH": name, "XDG_DATA_HOME": name}
            command = [harness.binary(), *words]
            return subprocess.check_output(command, env=variables, text=True)

        pic3("solvers", "--into", folder, "--build", *SOLVERS)
        for library in arguments.libraries:
            shutil.copy(library, folder)
        summary = pic3("compare", "--ready", "--out", out, "--jobs", arguments.jobs)
        runs = [json.loads(line) for line in (out / "results.jsonl").read_text().splitlines()]
        signatures = {run["solver"]: result["sat"] for run in runs for result in run["results"]}
        tables = []
        for part in summary.split("\n\n")[:2]:
            header, *rows = [re.split(r"  +", line) for line in part.splitlines()]
            rows = [[signatures.get(row[0], row[0]), *row[1:]] for row in rows]
            tables.append(harness.markdown(["solver", *header[1:]], rows))
        method = f"{len(runs)} runs, {arguments.jobs} at a time, on {processor()}."
        harness.publish("solver-study", "\n\n".join([*tables, method]), arguments.update)
        if arguments.update:
            shutil.copy(out / "cactus.svg", harness.PROJECT / "docs/benchmarks/solver-study.svg")


if __name__ == "__main__":
    main()
