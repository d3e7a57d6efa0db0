"""What a sweep runs: every combination of some keys' values, by some seeds."""

import itertools
import json
import math
import re
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass

from ...inputs.document import parse_yaml
from ...inputs.errors import InputError
from ...wording import quote

MAX_RUNS = 100_000


@dataclass(frozen=True)
class Trial:
    values: dict[str, object]
    seed: int
    folder: str
    """Within the sweep's."""


def parse_vary(options: list[str]) -> dict[str, list[object]]:
    """`--vary KEY=A,B`. The values are read as a YAML list."""
    vary: dict[str, list[object]] = {}
    for option in options:
        key, equals, text = (part.strip() for part in option.partition("="))
        if not (key and equals and text):
            cure = "Write KEY=A,B, such as routing.protocol=gallager,ecmp."
            raise InputError(f"{quote(option)} varies nothing", cure, "--vary")
        if key in vary:
            raise InputError(f"{quote(key)} is varied twice", "List all its values once.", "--vary")
        vary[key] = parse_yaml(f"[{text}]", f"--vary {key}")[0]
    return vary


def show(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def combinations(vary: Mapping[str, Sequence[object]], seeds: int) -> list[dict[str, object]]:
    for key, values in vary.items():
        if key == "seed":
            raise InputError("seeds are not varied this way", "Use --seeds and --seed.", "--vary")
        is_list = isinstance(values, Sized) and not isinstance(values, str)
        if not is_list or not len(values) or len(set(map(show, values))) < len(values):
            raise InputError("needs a list of values, each once", "List some.", f"--vary {key}")
    if not 1 <= (count := math.prod(map(len, vary.values())) * seeds) <= MAX_RUNS:
        raise InputError(f"that makes {count:,} runs", f"Ask for 1 to {MAX_RUNS:,}.", "--seeds")
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]


def trials(points: list[dict[str, object]], seeds: range) -> list[Trial]:
    """A seed at a time, so that a sweep that is cut short still compares like with like."""
    width, found = len(str(len(points))), []
    for seed, (number, values) in itertools.product(seeds, enumerate(points, 1)):
        slug = re.sub(r"[^\w.]+", "-", " ".join(map(show, values.values())), flags=re.ASCII)[
            :60
        ].strip("-")
        found.append(
            Trial(values, seed, "-".join(filter(None, [f"{number:0{width}}", slug, f"seed{seed}"])))
        )
    return found
