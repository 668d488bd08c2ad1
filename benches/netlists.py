"""Binary AIGER files without constraints: reading one, and writing it in another shape."""

from __future__ import annotations

import random
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO


def read_gates(file: BinaryIO, first: int, count: int) -> list[tuple[int, int]]:
    """The operands of so many gates, the first of which has the variable `first`."""

    def delta() -> int:
        byte = file.read(1)[0]
        return byte if byte < 128 else byte - 128 + 128 * delta()

    gates = []
    for own in range(first, first + count):
        later = 2 * own - delta()
        gates.append((later, later - delta()))
    return gates


@dataclass(frozen=True)
class Netlist:
    """Variables count from 1: the inputs, then the latches, then the gates."""

    inputs: int
    nexts: list[int]
    outputs: list[int]
    gates: list[tuple[int, int]]
    symbols: dict[str, str]

    @classmethod
    def read(cls, path: Path) -> Netlist:
        """All latches must start at 0."""
        with path.open("rb") as file:
            inputs, latches, outputs, count = map(int, file.readline().split()[2:])
            literals = [int(file.readline()) for _ in range(latches + outputs)]
            gates = read_gates(file, 1 + inputs + latches, count)
            table = file.read().decode().partition("\nc\n")[0]
        symbols = dict(line.split(" ", 1) for line in table.splitlines())
        return cls(inputs, literals[:latches], literals[latches:], gates, symbols)

    def write(self, path: Path, copies: int = 1, shuffle_seed: int | None = None) -> None:
        """Writes `copies` side by side in ASCII. Shuffling also takes the latches' names."""
        size = self.inputs + len(self.nexts) + len(self.gates)
        inputs, latches, outputs, gates, symbols = [], [], [], [], []
        for copy in range(copies):

            def line(*literals: int, offset: int = 2 * size * copy) -> str:
                return " ".join(str(own + offset if own > 1 else own) for own in literals)

            inputs += [line(2 * own) for own in range(1, 1 + self.inputs)]
            latches += [line(2 * own, to) for own, to in enumerate(self.nexts, 1 + self.inputs)]
            outputs += [line(literal) for literal in self.outputs]
            first = 1 + self.inputs + len(self.nexts)
            gates += [line(2 * own, *pair) for own, pair in enumerate(self.gates, first)]
        if shuffle_seed is not None:
            generator = random.Random(shuffle_seed)
            generator.shuffle(latches)
            generator.shuffle(gates)
        if copies == 1:
            symbols = [
                f"{key} {name}"
                for key, name in self.symbols.items()
                if shuffle_seed is None or not key.startswith("l")
            ]
        sizes = [size * copies, *map(len, (inputs, latches, outputs, gates))]
        header = " ".join(map(str, ["aag", *sizes]))
        path.write_text("\n".join([header, *inputs, *latches, *outputs, *gates, *symbols, ""]))
