"""Fault campaigns: the reference suite, the speed of the simulator, coverage and scaling.

suite     every line of netlists/campaigns.jsonl, checked against its reference
speed     faults a second, beside baseline/inject.cpp and Verilator (needs g++, yosys, verilator)
coverage  how often 90% intervals miss a share that is known
scaling   time and memory for ten times the flip-flops
"""

from __future__ import annotations

import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import harness
from harness import SUITE, Run, Word, duration, figure, markdown, measure, megabytes
from netlists import Netlist

CYCLES = 1000
CORES = len(os.sched_getaffinity(0))
# The baseline simulates so many faults in a batch.
BATCH = 512
# Each design, with the runs for pic3, the batches for the baseline and the runs for Verilator.
SPEED_CASES = [("b14", 2_000_000, 40, 400), ("b17", 400_000, 8, 80), ("b18", 200_000, 2, 20)]


def campaign(*arguments: Word, limit: float = 300) -> Run:
    """Runs `pic3 campaign`, which must succeed."""
    run = measure([harness.binary(), "campaign", "--json", *arguments], limit)
    if run.code != 0:
        sys.exit(f"pic3 campaign {arguments} ended with {run.code}\n{run.stderr}")
    return run


def references() -> list[dict[str, Any]]:
    """The lines of the suite's listing."""
    listing = SUITE / "netlists/campaigns.jsonl"
    return [json.loads(line) for line in listing.read_text().splitlines()]


def overlaps(first: list[float], second: list[float]) -> bool:
    """Whether two intervals have a point in common."""
    return first[0] <= second[1] and second[0] <= first[1]


def suite_row(reference: dict[str, Any]) -> list[object]:
    """Runs one line, and ends the benchmark if the answer is wrong."""
    model = SUITE / reference["model"]
    run = campaign(model, *reference["arguments"], "--confidence=0.9999", "--precision=0.1")
    total = run.result["total"]
    statuses = {fault["site"]: fault["status"] for fault in run.result["faults"]}
    dangerous = set(reference["dangerous"])
    harmless = statuses.keys() - dangerous - set(reference["open"])
    is_wrong = any(statuses[site] == "safe" for site in dangerous)
    is_wrong |= any(statuses[site] == "dangerous" for site in harmless)
    if is_wrong or not overlaps(total["undetected"], reference["undetected"]):
        sys.exit(f"wrong answer on {model.stem} {reference['arguments']}: {total}")
    found = sum(statuses[site] == "dangerous" for site in dangerous)
    proved = sum(statuses[site] == "safe" for site in harmless)
    lower, upper = map(float, total["undetected"])
    return [
        model.stem,
        reference["arguments"][-1],
        f"{found} of {len(dangerous)}",
        f"{proved} of {len(harmless)}",
        total["unknown"],
        f"[{lower:.3g}, {upper:.3g}]",
        duration(run.seconds),
        megabytes(run.peak_bytes),
    ]


def suite(pattern: str) -> str:
    """The lines whose tier or model has `pattern` in it."""
    rows = []
    for reference in references():
        if pattern in f"{reference['tier']} {reference['model']}":
            rows.append(suite_row(reference))
            print(*rows[-1], sep="  ", file=sys.stderr, flush=True)
    header = ["design", "fault", "dangerous found", "harmless proved", "unknown", "undetected"]
    return markdown([*header, "time", "memory"], rows)


def on_every_core(command: list[Word]) -> float:
    """The seconds that one copy of `command` on each core takes."""
    with ThreadPoolExecutor(CORES) as pool:
        runs = list(pool.map(lambda _: measure(command, 600), range(CORES)))
    if any(run.code != 0 for run in runs):
        sys.exit(f"{command[0]} failed\n{runs[0].stderr}")
    return max(run.seconds for run in runs)


def verilated(model: Path, folder: Path) -> Path:
    """Builds a program that simulates `model` without a fault or a twin: `PROGRAM CYCLES`."""
    script = f"read_aiger -module_name top -clk_name clock {model}; opt_clean -purge; "
    script += "rename -hide i:* o:* w:clock %d; rename -enumerate -pattern port%; "
    script += f"write_json {folder}/top.json; write_verilog -noattr {folder}/top.v"
    subprocess.run(["yosys", "-q", "-p", script], check=True)
    ports = json.loads((folder / "top.json").read_text())["modules"]["top"]["ports"]
    inputs = [name for name, port in ports.items() if port["direction"] == "input"]
    inputs.remove("clock")
    drive = "".join(f"top.{name} = bits >> {place % 64} & 1;" for place, name in enumerate(inputs))
    (folder / "main.cpp").write_text(
        '#include <random>\n#include "Vtop.h"\n'
        "int main(int, char **arguments) { Vtop top; std::mt19937_64 random;"
        " for (long left = atol(arguments[1]); left > 0; left--) { auto bits = random();"
        f" {drive} top.clock = 0; top.eval(); top.clock = 1; top.eval(); }} }}\n"
    )
    options = ["--cc", "--exe", "--build", "-O3", "-Wno-fatal", "-j", str(CORES)]
    options += ["-MAKEFLAGS", "OPT_FAST=-O2", "-CFLAGS", "-march=native"]
    build = ["verilator", *options, "top.v", "main.cpp"]
    subprocess.run(build, cwd=folder, check=True, capture_output=True)
    return folder / "obj_dir/Vtop"


def speed(with_verilator: bool) -> str:
    """Flips in missions of 1,000 cycles, on all cores."""
    rows = []
    with tempfile.TemporaryDirectory() as name:
        baseline = Path(name) / "inject"
        source = SUITE.parent / "baseline/inject.cpp"
        subprocess.run(["g++", "-O2", "-march=native", source, "-o", baseline], check=True)
        for design, runs, batches, single_runs in SPEED_CASES:
            model = (SUITE / f"netlists/{design}.aig").resolve()
            run = campaign(model, "--no-proofs", "--runs", runs, "--cycles", CYCLES)
            ours = run.result["total"]["runs"] / run.seconds
            theirs = CORES * BATCH * batches
            plain = theirs / on_every_core([baseline, model, "flip", CYCLES, batches])
            row = [design, figure(ours), figure(plain), figure(ours / plain)]
            if with_verilator:
                folder = Path(name) / design
                folder.mkdir()
                command: list[Word] = [verilated(model, folder), single_runs * CYCLES]
                single = CORES * single_runs / on_every_core(command)
                row += [figure(single), figure(ours / single)]
            rows.append(row)
    header = ["design", "pic3", "baseline", "ratio"]
    return markdown(header + (["Verilator", "ratio"] if with_verilator else []), rows)


def exact_share(design: str) -> float:
    """From the suite's probability of failing under flips of 1e-15, which a listing has settled."""
    lines = map(json.loads, (SUITE / "netlists/bounds.jsonl").read_text().splitlines())
    [line] = [line for line in lines if line["model"] == f"netlists/{design}.aig"]
    middle = sum(map(float, line["between"])) / 2
    return float(middle / (1e-15 * CYCLES * line["latches"]))


def coverage(seeds: int) -> str:
    """How often the interval of the total share misses the exact one."""
    rows = []
    for design in ("b05", "b10"):
        model = SUITE / f"netlists/{design}.aig"
        truth = exact_share(design)
        misses = 0
        for seed in range(seeds):
            run = campaign(model, "--no-proofs", "--confidence=0.9", "--seed", seed)
            lower, upper = run.result["total"]["undetected"]
            misses += not lower <= truth <= upper
        # Three standard deviations above the mean of a binomial count.
        allowed = math.floor(0.1 * seeds + 3 * math.sqrt(0.09 * seeds))
        rows.append([design, f"{truth:.4f}", seeds, misses, allowed])
    return markdown(["design", "share", "seeds", "misses", "chance allows"], rows)


def scaling() -> str:
    """Copies of b14 side by side, with the same number of runs."""
    netlist = Netlist.read(SUITE / "netlists/b14.aig")
    rows = []
    with tempfile.TemporaryDirectory() as name:
        for copies in (40, 400):
            model = Path(name) / f"{copies}.aag"
            netlist.write(model, copies)
            flip_flops = copies * len(netlist.nexts)
            run = campaign(model, "--no-proofs", "--runs", 16_384, "--cycles", 100)
            rows.append([f"{flip_flops:,}", duration(run.seconds), megabytes(run.peak_bytes)])
    return markdown(["flip-flops", "time", "memory"], rows)


def main() -> None:
    """Prints the tables that are asked for."""
    parser = harness.parser(__doc__)
    parser.add_argument("table", choices=["suite", "speed", "coverage", "scaling"])
    parser.add_argument("--only", default="", help="a tier, or a part of a model's name")
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--no-verilator", action="store_true")
    options = parser.parse_args()
    with_verilator = not options.no_verilator and shutil.which("verilator") is not None
    tables = {
        "suite": lambda: suite(options.only),
        "speed": lambda: speed(with_verilator),
        "coverage": lambda: coverage(options.seeds),
        "scaling": scaling,
    }
    harness.publish(f"campaign-{options.table}", tables[options.table](), options.update)


if __name__ == "__main__":
    main()
