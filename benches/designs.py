"""Fault-tolerant designs with free data: those of the suite, and those of examples/designs.

Each runs as Yosys wrote it, and again stripped and shuffled. A last table shows how the time of a
redundant accumulator grows with its width.
"""

from __future__ import annotations

import random
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from fnmatch import fnmatch
from fractions import Fraction
from pathlib import Path

import harness
from harness import Case, Run, duration, figure, markdown, megabytes
from netlists import read_gates

PROPERTY = 'P=? [F<=1000000 "bad"]'
OPTIONS = ("--input-prob", "fault*=1e-9")
EXAMPLES = {
    "sequencer": [8, 32],
    "memory": [2, 8],
    "pipeline": [16, 64],
    "product": [6, 16],
    "residue": [8, 16],
}
WIDTHS = [32, 256]


def make(folder: Path, design: str, width: int, *more: str) -> Case:
    """Runs Yosys through the examples' Makefile."""
    model = folder / f"{design}-{width}.aig"
    command = ["make", "-s", f"BUILD={folder}", f"WIDTH={width}", *more, str(model)]
    subprocess.run(command, cwd=harness.PROJECT / "examples" / "designs", check=True)
    return Case(model, PROPERTY, options=OPTIONS)


def accumulator(folder: Path, width: int) -> Case:
    """The suite's tmr.v, with the closed form of a vote that two faults in one bit defeat."""
    text = (harness.SUITE / "designs" / "tmr.v").read_text()
    (folder / "tmr.v").write_text(re.sub(r"\bW\b", "WIDTH", text))
    case = make(folder, "tmr", width, f"VPATH={folder}")
    value = width * 10**6 * Fraction(3, 10**18)
    return replace(case, value=value, slack=Fraction(1, 10**8))


def shuffled(case: Case, folder: Path) -> Case:
    """The binary AIGER file of `case` in ASCII, without symbols and in a random order."""
    with case.model.open("rb") as file:
        header = file.readline().decode().split()
        inputs, latches, outputs, gates, *others = map(int, header[2:])
        lines = [file.readline().decode().split() for _ in range(latches + outputs + sum(others))]
        first = 1 + inputs + latches
        ands = [[2 * own, *pair] for own, pair in enumerate(read_gates(file, first, gates), first)]
        names = dict(re.findall(r"^i(\d+) (.*)$", file.read().decode(), re.MULTILINE))
    generator = random.Random(0)
    order = generator.sample(range(inputs), inputs)
    held = [[str(2 * (1 + inputs + index)), *line] for index, line in enumerate(lines[:latches])]
    generator.shuffle(held)
    generator.shuffle(ands)
    rows: list[Iterable[object]] = [
        ["aag", *header[1:]],
        *([2 + 2 * index] for index in order),
        *held,
    ]
    rows += [*lines[latches:], *ands]
    model = folder / f"{case.model.stem}.aag"
    model.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    pattern, chance = case.options[1].split("=")
    faults = [place for place, old in enumerate(order) if fnmatch(names.get(str(old), ""), pattern)]
    return replace(
        case, model=model, options=tuple(f"--input-prob=i{index}={chance}" for index in faults)
    )


def answer(run: Run) -> str:
    lower, upper = (float(run.result.get(end, end == "upper")) for end in ("lower", "upper"))
    return f"{upper:.3g}" if harness.decided(run) else f"[{lower:.3g}, {upper:.3g}]"


def row(case: Case, folder: Path, limit: float) -> list[str]:
    run = case.run(limit=limit)
    # A design without a value is not tried again.
    other = shuffled(case, folder).run(limit=limit) if harness.decided(run) else run
    if any(a.result["lower"] > b.result["upper"] for a, b in ((run, other), (other, run))):
        sys.exit(f"{case.name()} has another value once shuffled\n{run.stdout}{other.stdout}")
    classes = run.result["stats"].get("classes")
    engine = run.result.get("engine", "")
    cells = [case.model.stem, answer(run), engine, f"{classes:,}" if classes else ""]
    again = duration(other.seconds) if harness.decided(other) else answer(other)
    cells += [duration(run.seconds), megabytes(run.peak_bytes), "" if other is run else again]
    print(*cells, sep=" | ", file=sys.stderr)
    return cells


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--limit", type=float, default=60, help="seconds for each run")
    parser.add_argument("--only", default="", help="a regular expression for the designs' names")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cases = [case for case in harness.suite_cases("field.jsonl") if case.group == "design"]
        cases += [make(folder, name, width) for name in EXAMPLES for width in EXAMPLES[name]]
        cases = [case for case in cases if re.search(arguments.only, case.name())]
        rows = [row(case, folder, arguments.limit) for case in cases]
        header = ["design", "probability", "engine", "classes", "time", "memory", "shuffled"]
        harness.publish("designs", markdown(header, rows), arguments.update)
        runs = [
            accumulator(folder, width).run(limit=arguments.limit, repeats=5) for width in WIDTHS
        ]
    rows = [
        [str(width), answer(run), duration(run.seconds), figure(run.seconds / runs[0].seconds)]
        for width, run in zip(WIDTHS, runs, strict=True)
    ]
    header = ["width", "probability", "time", "ratio"]
    harness.publish("widths", markdown(header, rows), arguments.update)


if __name__ == "__main__":
    main()
