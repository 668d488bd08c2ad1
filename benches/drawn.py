#!/usr/bin/env python3
"""Cases drawn from the Quantitative Verification Benchmark Set, beside Storm with sound results.

Each DTMC, CTMC and MDP family gives one case of up to 3e6 states, and one of up to 3e7 if it has a
larger one. The seed picks the instance and the property. The run ends if the two tools disagree.
"""

from __future__ import annotations

import hashlib
import random
import statistics
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import harness
import qvbs
import storm
from harness import Case, duration, figure, markdown
from journal import Journal

# pic3 is never profiled or tuned on these families, so that they tell how it does on a new model.
SET_ASIDE = (
    "boxworld",
    "firewire_abst",
    "firewire_dl",
    "oscillators",
    "philosophers-mdp",
    "random-predicates",
    "rectangle-tireworld",
    "wlan_dl",
    "zeroconf_dl",
)
SIZES = ((0, 3e6), (3e6, 3e7))
MOST_BYTES = 8 << 30
# A shorter time says more about starting a process than about a tool.
LEAST_SECONDS = 0.05


@dataclass(frozen=True)
class Result:
    """One case. A tool that did not finish has no seconds."""

    family: str
    case: Case
    ours: float | None
    theirs: float | None
    engine: str

    def is_lost(self) -> bool:
        if self.ours is None:
            return self.theirs is not None
        return self.theirs is not None and self.ours > max(self.theirs, LEAST_SECONDS)

    def row(self) -> list[str]:
        ratio = f"{figure(self.theirs / self.ours)}×" if self.ours and self.theirs else ""
        return [
            label(self.family, self.case),
            f"{self.case.states:,}",
            duration(self.ours) if self.ours else "none",
            f"{duration(self.theirs)} ({self.engine})" if self.theirs else "none",
            ratio,
        ]


def label(family: str, case: Case) -> str:
    name = f"{case.name()} {case.property}".replace(".jani", "")
    return f"{name} (aside)" if family in SET_ASIDE else name


def draw(folder: Path, seed: int) -> Iterator[Case]:
    """The cases of one family. They do not depend on which other families there are."""
    index = qvbs.read_index(folder)
    generator = random.Random(f"{seed} {folder.name}")
    for least, most in SIZES:
        fitting = [
            (file, instance)
            for file, instance in qvbs.instances(index)
            if least < qvbs.states(instance) <= most and (folder / file["file"]).is_file()
        ]
        if not fitting:
            continue
        file, instance = generator.choice(fitting)
        values = instance.get("values", [])
        yield Case(
            model=folder / file["file"],
            property=generator.choice(index["properties"])["name"],
            constants=",".join(f"{each['name']}={qvbs.constant(each['value'])}" for each in values),
            states=int(qvbs.states(instance)),
        )


def measure(case: Case, limit: float) -> dict[str, float]:
    """pic3's times and its value, which is 0 or 1 for a verdict; empty if it does not finish."""
    run = harness.pic3(*case.arguments(), "--memory-limit", MOST_BYTES, limit=limit, repeats=3)
    if not harness.decided(run):
        return {}
    verdict = run.result["verdict"]
    value = float(run.result["upper"] if verdict == "value" else verdict == "holds")
    return {"seconds": run.seconds, "cpu": run.cpu_seconds, "value": value}


def summary(title: str, results: list[Result]) -> list[str]:
    both = [(each.ours, each.theirs) for each in results if each.ours and each.theirs]

    def mean(least: float) -> str:
        ratios = [theirs / ours for ours, theirs in both if theirs > least]
        return f"{figure(statistics.geometric_mean(ratios))}× ({len(ratios)})" if ratios else ""

    counts = [
        len(results),
        sum(bool(each.ours) for each in results),
        sum(bool(each.theirs) for each in results),
        sum(each.is_lost() for each in results),
    ]
    return [title, *map(str, counts), mean(0), mean(1)]


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("checkout", type=Path, help="of github.com/ahartmanns/qcomp")
    parser.add_argument("families", nargs="*", help="only these; `aside` is those set aside")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--limit", type=float, default=60, help="seconds for each run")
    parser.add_argument("--most-states", type=float, default=3e7, help="leave out larger cases")
    parser.add_argument("--engines", nargs="+", default=storm.ENGINES, help="of Storm")
    parser.add_argument("--cpu", action="store_true", help="compare CPU time, on a busy machine")
    parser.add_argument("--journal", type=Path, help="where the results of this run are kept")
    parser.add_argument(
        "--known-engines",
        action="store_true",
        help="try only the engine of Storm that the table in the docs names",
    )
    arguments = parser.parse_args()
    wanted = {*arguments.families, *(SET_ASIDE if "aside" in arguments.families else ())}
    folders = [
        index.parent
        for kind in qvbs.MODEL_TYPES
        for index in sorted(arguments.checkout.glob(f"benchmarks/{kind}/*/index.json"))
        if not wanted or index.parent.name in wanted
    ]
    if not folders:
        sys.exit(f"{arguments.checkout} has no such families under benchmarks/")
    journal, limit = Journal(arguments.journal), arguments.limit
    binary = hashlib.sha256(harness.binary().read_bytes()).hexdigest()
    known = storm.published_engines("drawn") if arguments.known_engines else {}
    results = []
    for folder in folders:
        for case in draw(folder, arguments.seed):
            if (case.states or 0) > arguments.most_states:
                continue
            engines = known.get(label(folder.name, case), arguments.engines)
            answer = storm.fastest_sound(case, limit, MOST_BYTES, journal, engines)
            key = f"pic3 {binary} {limit} {case.name()} {case.property}"
            seen = journal.recall(key, partial(measure, case, limit))
            if answer and seen and not storm.agrees(answer, seen["value"]):
                sys.exit(
                    f"{case.name()} {case.property}: {seen['value']}, but Storm {answer.value}"
                )
            ours = seen.get("cpu" if arguments.cpu else "seconds")
            theirs = (answer.cpu_seconds if arguments.cpu else answer.seconds) if answer else None
            results.append(Result(folder.name, case, ours, theirs, answer.engine if answer else ""))
            print(*results[-1].row(), sep=" | ", file=sys.stderr)
    header = ["case", "states", "pic3", "Storm", "speed-up"]
    harness.publish("drawn", markdown(header, [each.row() for each in results]), arguments.update)
    groups = {
        "set aside": [each for each in results if each.family in SET_ASIDE],
        "others": [each for each in results if each.family not in SET_ASIDE],
    }
    header = ["families", "cases", "pic3 finishes", "Storm finishes", "pic3 loses"]
    header += ["mean speed-up (cases)", "where Storm takes over 1 s"]
    rows = [summary(title, group) for title, group in groups.items() if group]
    harness.publish("drawn-summary", markdown(header, rows), arguments.update)
    journal.close()


if __name__ == "__main__":
    main()
