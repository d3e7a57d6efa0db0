"""One page for several runs: what differs between them, and what may be claimed of them.

A good figure counts for nothing if it was bought with losses.
"""

import hashlib
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TypeAlias

from ..inputs.document import parse_yaml
from ..inputs.errors import InputError
from ..results import text_of
from ..results.key_figures import measures_of
from ..results.reading import blaming, read_summary
from ..results.summary import Round, Summary
from ..scenario.family.interface import Kinds, Rows
from ..scenario.family.measure import Measure
from ..wording import first_few
from .figures import COLOURS, LOGARITHMIC, Figure, label, wants_logarithms, write_figures
from .headlines import doubts_of, routing_of
from .series import CONTROL, GAP, LOST, MEAN_DELAY, TAIL_DELAY, has_load, load_series

_FIRST_ROWS = ("dropped_share", "mean_delay_s", "peak_load", "final_load")
_DASHES = ("solid", "dash", "dot")
Runs: TypeAlias = dict[str, Summary]
"""Summaries, by the runs' names."""
Differences: TypeAlias = dict[str, list[str]] | None

_KEYS_SHOWN = 6
_CHANCE = 4
"""Two counts of packets that lie within this many standard deviations may differ by chance."""
Place: TypeAlias = tuple[int, ...]
"""A value's position in each list that holds it."""
Settings: TypeAlias = dict[str, dict[Place, str]]
"""The values under each dotted key. A list's items share their keys: `topology.links.delay`."""

NETWORK = "network"
SETTINGS = "settings"
"""The group of the keys that leave a comparison fair."""
_GROUPS = {
    SETTINGS: ("topology.links.weight", "topology.clusters.*"),
    NETWORK: ("topology.*",),
    "traffic": ("packets.*",),
    "faults": ("faults*",),
    "length": ("duration", "warmup"),
}
_IGNORED = ("name", "version", "topology.nodes*")
"""The links name the nodes, and where a node is drawn does not matter."""


def prepare_comparison(folders: list[Path], families: Kinds) -> Callable[[Path], None]:
    """Read the runs. Returns the function that writes their page."""
    names = [folder.resolve().name for folder in folders]
    names = names if len(set(names)) == len(names) else list(map(str, folders))
    runs = {name: read_summary(folder) for name, folder in zip(names, folders, strict=True)}
    measures = dict(measures_of(families))
    if _not_poisson(runs):
        del measures["gap"]
    columns, series, told = [], [], []
    for name, folder in zip(names, folders, strict=True):
        summary = runs[name]
        with blaming(folder):
            told.append([(name, text) for text in troubles_of(summary)])
            facts = {
                "Routing": routing_of(summary, families),
                "Runtime, seed": f"{summary['runtime']}, {summary['seed']}",
                "Status": summary["status"] + (", a check failed" if summary["violations"] else ""),
            }
            columns.append(facts | {key: it.show(it.read(summary)) for key, it in measures.items()})
    drawn = _series(runs, families)
    for name, folder in zip(names, folders, strict=True):
        with blaming(folder):
            rounds = runs[name]["routing"]["rounds"]
            times_s = [row["time_s"] for row in rounds]
            series.append((times_s, [list(map(each.read, rounds)) for each in drawn]))
    table = [["", *names]] + [
        [measures[key].title if key in measures else key, *(column[key] for column in columns)]
        for key in dict.fromkeys([*facts, *_FIRST_ROWS, *measures])
        if any(column[key] != "none" for column in columns)
    ]
    figures = [
        figure
        for i, each in enumerate(drawn)
        if (figure := _figure(each, names, [(ends_s, read[i]) for ends_s, read in series]))
    ]
    # Each run's worst comes first, since a long list is folded.
    troubles = [row for rows in itertools.zip_longest(*told) for row in rows if row]
    differing = differences([settings_of(folder) for folder in folders], families)
    verdict, rows = ranking(runs, differing, families), caveats(runs, differing)
    title = f"{len(folders)} runs compared"
    return lambda path: write_figures(
        path, title, rows, figures, table, verdict=verdict, troubles=troubles
    )


def _series(runs: Runs, families: Kinds) -> list[Measure[Round]]:
    """A series that no run has is not drawn."""
    summaries = list(runs.values())
    has_loss = any(summary["packets"]["dropped"] for summary in summaries)
    has_loads = any(has_load(summary, families) for summary in summaries)
    return [
        *([LOST] if has_loss else []),
        MEAN_DELAY,
        *(each for kind in families for each in kind.series),
        *([load_series(summaries)] if has_loads else []),
        TAIL_DELAY,
        *([] if _not_poisson(runs) else [GAP]),
        CONTROL,
    ]


def _figure(
    what: Measure[Round], names: list[str], runs: list[tuple[list[float], list[float | None]]]
) -> Figure | None:
    values = [value for _, column in runs for value in column if value is not None]
    if not values:
        return None
    title, scale = what.axis(max(values))
    traces = [
        {
            "name": label(name),
            "x": times_s,
            "y": [value and value * scale for value in column],
            "mode": "lines+markers" if len(times_s) <= 120 else "lines",
            "marker": {"size": 4},
            "line": {"color": COLOURS[i % len(COLOURS)], "dash": _DASHES[i // len(COLOURS) % 3]},
        }
        for i, (name, (times_s, column)) in enumerate(zip(names, runs, strict=True))
    ]
    is_wide = wants_logarithms(what.unit, values)
    return Figure(
        what.title, what.aside, traces, "Time (s)", title, y_axis=LOGARITHMIC if is_wide else {}
    )


def ranking(runs: Runs, differing: Differences, families: Kinds) -> list[str]:
    """A sentence if it is unfair, one on the packets lost, and one for each kind of traffic."""
    keys = ["mean_delay_s", *(key for kind in families for key in list(kind.measures)[:1])]
    unlike = [group for group in differing or () if group != SETTINGS]
    # Another network may be the very thing on trial. Other faults or traffic are another trial.
    is_fair = set(unlike) <= {NETWORK}
    sentences = [_losses(runs), *(_best(runs, measures_of(families)[k], is_fair) for k in keys)]
    if unlike:
        sentences.insert(0, f"This is not like for like: the runs differ in their {_and(unlike)}.")
    return [sentence for sentence in sentences if sentence]


def troubles_of(summary: Summary) -> list[str]:
    texts = [f"A check of the emulator failed: {text}" for text in summary["violations"]]
    if summary["status"] != "completed":
        texts.append(f"It {_fate(summary)}.")
    return texts + [trouble["text"] for trouble in summary.get("troubles", ())]


def caveats(runs: Runs, differing: Differences) -> Rows:
    if differing is None:
        unknown = "A scenario.yaml is missing or damaged, so the runs may not be like for like."
        rows = [("What differs", unknown)]
    else:
        keys = [key for group in differing.values() for key in group]
        rows = [("What differs", first_few(keys, _KEYS_SHOWN) or "nothing in the scenarios")]
    chance = (
        "Each is a single run, so a difference has no interval, and another seed may reverse a "
        "small one. A sweep repeats over seeds."
    )
    rows.append(("Chance", chance))
    if names := _not_poisson(runs):
        why = f"it is a Poisson model's, and some arrivals in {_and(names)} are not Poisson"
        rows.append(("Gap", f"It is left out, since {why}."))
    elif unfit := [name for name, run in runs.items() if run["routing"].get("model_fits") is False]:
        rows.append(("Gap", f"The model does not fit {_and(unfit)}, so do not rank by the gap."))
    if doubted := [name for name, run in runs.items() if doubts_of(run)]:
        rows.append(("Warnings", f"There are more in the report of {_and(doubted)}."))
    if older := [name for name, run in runs.items() if "troubles" not in run]:
        rows.append(("Not recorded", f"What went wrong in {_and(older)}, by an older release."))
    return rows


def _not_poisson(runs: Runs) -> list[str]:
    return [name for name, run in runs.items() if "non_poisson_flows" in run]


def _losses(runs: Runs) -> str | None:
    counts = {name: run["packets"] for name, run in runs.items() if run["packets"]["sent"]}
    if not any(each["dropped"] for each in counts.values()):
        return "No run lost a packet." if counts else None
    parts = [
        f"{name} lost {each['dropped']:,} ({text_of.share(each['dropped'], each['sent'])})"
        if each["dropped"]
        else f"{name} lost none"
        for name, each in sorted(counts.items(), key=lambda item: -_lost_share(runs[item[0]]))
    ]
    return f"Of the packets sent, {_and(parts)}."


def _best(runs: Runs, what: Measure[Summary], is_fair: bool) -> str | None:
    values = {name: value for name, run in runs.items() if (value := what.read(run)) is not None}
    if not values:
        return None
    title = what.title.lower()
    absent = [name for name in runs if name not in values]
    rest = f" There is no such figure for {_and(absent)}." if absent else ""
    if len(values) == 1:
        return f"The runs cannot be ranked on {title}.{rest}"
    first, second, *_ = sorted(values, key=values.__getitem__, reverse=not what.lower_is_better)
    shown, next_shown = _show(what, values[first]), _show(what, values[second])
    if shown == next_shown:
        level = [name for name in values if _show(what, values[name]) == shown]
        flaws = (f", but as for {name}, {flaw}" for name in level if (flaw := _flaw(name, runs)))
        return f"On {title}, {_and(level)} are level at about {shown}{next(flaws, '')}.{rest}"
    figures = f"{shown} against {next_shown} for {second}"
    if runs[second]["status"] != "completed":
        figures += f", which {_fate(runs[second])}"
    unfairness = None if is_fair else "it was not put to the same test"
    if flaw := _flaw(first, runs) or unfairness:
        return f"No run is ranked first on {title}: {first} shows {figures}, but {flaw}.{rest}"
    return f"{first} does best on {title}: {figures}.{rest}"


def _flaw(name: str, runs: Runs) -> str | None:
    """Why this run's figure cannot be set above the others'."""
    run = runs[name]
    if run["status"] != "completed":
        return f"it {_fate(run)}"
    if run["violations"]:
        return "it failed a check"
    ours = run["packets"]
    for other_name, other in runs.items():
        theirs = other["packets"]
        if theirs["sent"] and _lost_share(run) > _lost_share(other):
            return f"it lost more of its packets than {other_name}"
        # With the same arrivals, nothing is chance.
        chance = (
            0 if ours["sent"] == theirs["sent"] else _CHANCE * math.sqrt(2 * theirs["delivered"])
        )
        if ours["delivered"] < theirs["delivered"] - chance:
            counts = f"{ours['delivered']:,} against {theirs['delivered']:,}"
            return f"it delivered fewer packets than {other_name} ({counts})"
        kinds = {trouble["kind"] for trouble in other.get("troubles", ())}
        own = [trouble for trouble in run.get("troubles", ()) if trouble["kind"] not in kinds]
        if own and "troubles" in other:
            return f"it had a trouble that {other_name} did not ({own[0]['title'].lower()})"
    return None


def _fate(run: Summary) -> str:
    return "failed" if run["status"] == "failed" else "was cut short"


def _lost_share(run: Summary) -> float:
    return run["packets"]["dropped"] / (run["packets"]["sent"] or 1)


def _show(what: Measure[Summary], value: float) -> str:
    """A single run supports three digits at the most, and two of a share."""
    if what.unit == "%":
        return text_of.share(value, 1)
    text = what.show(value if isinstance(value, int) else float(f"{value:.3g}"))
    return text if what.unit == "s" else f"{text} {what.unit}".strip()


def _and(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def settings_of(folder: Path) -> Settings | None:
    """None if the folder's scenario is gone or damaged."""
    path = folder / "scenario.yaml"
    settings: Settings = defaultdict(dict)
    try:
        files = {file.name: file for file in folder.glob("*.csv")}
        scenario = parse_yaml(path.read_text(encoding="utf-8"), str(path))[0]
        for key, place, value in _leaves(scenario, "", ()):
            settings[key][place] = _digest(files[value]) if value in files else value
    except (OSError, ValueError, InputError):
        return None
    return settings or None


def differences(runs: list[Settings | None], families: Kinds) -> Differences:
    """The keys that differ, in groups such as `network`. None if that cannot be told."""
    known = [run for run in runs if run is not None]
    if len(known) < len(runs):
        return None
    traffic = (f"{kind.key}.{key}" for kind in families for key in kind.traffic_keys)
    groups = _GROUPS | {"traffic": (*_GROUPS["traffic"], *traffic)}
    found: dict[str, list[str]] = {}
    for key in dict.fromkeys(key for run in known for key in run):
        if not _matches(key, _IGNORED) and any(run.get(key) != known[0].get(key) for run in known):
            group = next((name for name, keys in groups.items() if _matches(key, keys)), SETTINGS)
            found.setdefault(group, []).append(key)
    return found


def _leaves(value: object, key: str, place: Place) -> Iterator[tuple[str, Place, str]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(item, f"{key}.{name}" if key else name, place)
    elif isinstance(value, list):
        for position, item in enumerate(value):
            yield from _leaves(item, key, (*place, position))
    else:
        yield key, place, str(value)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _matches(key: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(key, pattern) for pattern in patterns)
