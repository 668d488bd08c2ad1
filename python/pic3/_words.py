"""Python's values as the words of a command line."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping

# These are told first, since a test against an abstract class is slow.
SINGLE = (int, float, str, bytes)


def is_several(value: object) -> bool:
    """Whether `value` is a list, a range, an array or the like."""
    return not isinstance(value, SINGLE) and isinstance(value, Iterable)


def several(value: object) -> list[object]:
    return list(value) if is_several(value) and isinstance(value, Iterable) else [value]


def is_boolean(value: object) -> bool:
    """NumPy's Booleans are no instances of bool."""
    return type(value).__name__ in ("bool", "bool_")


def text(value: object) -> str:
    """A float is the shortest decimal that reads back as it, so 0.1 is exactly 1/10."""
    if isinstance(value, str | bytes | os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        return str(int(value))
    if is_several(value):
        return json.dumps([text(item) for item in several(value)], ensure_ascii=False)
    return str(value).lower() if is_boolean(value) else str(value)


def words(options: Mapping[str, object]) -> list[str]:
    """True is a flag, a list repeats its option, and a mapping repeats it with `KEY=VALUE`."""
    found = []
    for keyword, value in options.items():
        option = "--" + keyword.replace("_", "-")
        if isinstance(value, Mapping):
            found += [f"{option}={key}={text(item)}" for key, item in value.items()]
        elif is_boolean(value):
            found += [option] if value else []
        elif value is not None:
            found += [f"{option}={text(item)}" for item in several(value)]
    return found
