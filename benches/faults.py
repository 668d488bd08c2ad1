"""Proved bounds and estimates for circuits whose flip-flops flip.

bounds     every line of netlists/bounds.jsonl, also with its latches shuffled
estimates  the plain and voted lines up to b17, with --confidence
scaling    ten times the voted flip-flops
"""

from __future__ import annotations

import json
import re
import sys
import tempfile
from fractions import Fraction
from pathlib import Path
from typing import Any

import harness
from harness import SUITE, Run, Word, duration, markdown, megabytes
from netlists import Netlist

LIMIT = 30
# A line that gets no value runs until its time limit, so it is tried with each of these in turn.
STEPS = [0.3, 1, 3, 10, LIMIT]


def references(pattern: str) -> list[dict[str, Any]]:
    """The lines of the suite's listing whose tier and model match `pattern`."""
    lines = map(json.loads, (SUITE / "netlists/bounds.jsonl").read_text().splitlines())
    return [line for line in lines if re.search(pattern, f"{line['tier']} {line['model']}")]


def check(reference: dict[str, Any], model: Path, *options: Word, limit: float = LIMIT) -> Run:
    """Asks the line's property, and ends the benchmark if the bounds are wrong."""
    arguments = [*reference["arguments"], "--prop", reference["property"], *options]
    run = harness.pic3(model, *arguments, limit=limit)
    least, most = map(Fraction, reference.get("between", ["0", reference["at_most"]]))
    if run.result["lower"] > most or run.result["upper"] < least:
        sys.exit(f"wrong answer on {model}\n{run.stdout}{run.stderr}")
    return run


def interval(ends: dict[str, Any]) -> str:
    """As in `[0, 3.1e-12]`."""
    return f"[{float(ends['lower']):.3g}, {float(ends['upper']):.3g}]"


def time(run: Run) -> str:
    """The time to the answer."""
    return duration(run.seconds) if run.code == 0 else f"over {LIMIT} s"


def holds(reference: dict[str, Any], run: Run) -> bool:
    """Whether the bounds are as tight as the line asks."""
    if reference.get("settled") and run.result["verdict"] != "value":
        return False
    is_positive = run.result["lower"] > 0 or "between" not in reference
    return bool(is_positive and run.result["upper"] <= Fraction(reference["at_most"]))


def first_to_hold(reference: dict[str, Any], model: Path) -> tuple[Run, str]:
    """The run with the shortest of some time limits in which the line holds, and that time."""
    for limit in [LIMIT] if reference.get("settled") else STEPS:
        run = check(reference, model, "--precision=0.01", limit=limit)
        if holds(reference, run):
            return run, duration(run.seconds) if run.code == 0 else f"under {limit} s"
    return run, f"over {LIMIT} s"


def bounds(pattern: str, folder: Path) -> str:
    """A settled line must get its value, and any other its bounds."""
    rows = []
    for reference in references(pattern):
        model = SUITE / reference["model"]
        run, seconds = first_to_hold(reference, model)
        Netlist.read(model).write(folder / "shuffled.aag", shuffle_seed=0)
        _, shuffled = first_to_hold(reference, folder / "shuffled.aag")
        figures = [interval(run.result), seconds, megabytes(run.peak_bytes), shuffled]
        rows.append([model.stem, f"{reference['latches']:,}", *figures])
        print(*rows[-1], sep="  ", file=sys.stderr, flush=True)
    return markdown(["design", "flip-flops", "bounds", "time", "memory", "shuffled"], rows)


def estimates(pattern: str) -> str:
    """To 10%, at the confidence 0.99."""
    rows = []
    for reference in references(pattern):
        model = SUITE / reference["model"]
        if not re.fullmatch(r"b(0\d|1[0-7])(-voted)?", model.stem):
            continue
        run = check(reference, model, "--precision=0.1", "--confidence=0.99")
        estimate = run.result["estimate"]
        rows.append([model.stem, interval(estimate), f"{estimate['runs']:,}", time(run)])
        print(*rows[-1], sep="  ", file=sys.stderr, flush=True)
    return markdown(["design", "estimate", "runs", "time"], rows)


def scaling(folder: Path) -> str:
    """Copies of one voted design side by side."""
    [reference] = references(r"b14-voted\.")
    netlist = Netlist.read(SUITE / reference["model"])
    rows = []
    for copies in (14, 140):
        netlist.write(folder / "copies.aag", copies)
        text = f'P<={copies * float(reference["at_most"]):e} [F<=1000 "bad"]'
        run = harness.pic3(
            folder / "copies.aag", *reference["arguments"], "--prop", text, limit=300
        )
        if run.code != 0:
            sys.exit(f"{copies} copies get no bound\n{run.stdout}{run.stderr}")
        flip_flops = copies * len(netlist.nexts)
        rows.append([f"{flip_flops:,}", duration(run.seconds), megabytes(run.peak_bytes)])
    return markdown(["flip-flops", "time", "memory"], rows)


def main() -> None:
    """Prints the table that is asked for."""
    parser = harness.parser(__doc__)
    parser.add_argument("table", choices=["bounds", "estimates", "scaling"])
    parser.add_argument("--only", default="", help="a regular expression for the tier and model")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        tables = {
            "bounds": lambda: bounds(options.only, Path(name)),
            "estimates": lambda: estimates(options.only),
            "scaling": lambda: scaling(Path(name)),
        }
        table = tables[options.table]()
    harness.publish(f"faults-{options.table}", table, options.update)


if __name__ == "__main__":
    main()
