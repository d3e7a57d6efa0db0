"""What a comparison may claim. A good figure counts for nothing if it was bought with losses."""

import math
from typing import TypeAlias

from ..results import words
from ..results.key_figures import measures_of
from ..results.summary import Summary
from ..scenario.family.interface import Kinds, Rows
from ..scenario.family.measure import Measure
from ..wording import first_few
from .differences import NETWORK, SETTINGS
from .headlines import doubts_of

Runs: TypeAlias = dict[str, Summary]
"""Summaries, by the runs' names."""
Differences: TypeAlias = dict[str, list[str]] | None

_KEYS_SHOWN = 6
_CHANCE = 4
"""Two counts of packets that lie within this many standard deviations may differ by chance."""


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
    if unfit := [name for name, run in runs.items() if run["routing"].get("model_fits") is False]:
        rows.append(("Gap", f"The model does not fit {_and(unfit)}, so do not rank by the gap."))
    if doubted := [name for name, run in runs.items() if doubts_of(run)]:
        rows.append(("Warnings", f"There are more in the report of {_and(doubted)}."))
    if older := [name for name, run in runs.items() if "troubles" not in run]:
        rows.append(("Not recorded", f"What went wrong in {_and(older)}, by an older release."))
    return rows


def _losses(runs: Runs) -> str | None:
    counts = {name: run["packets"] for name, run in runs.items() if run["packets"]["sent"]}
    if not any(each["dropped"] for each in counts.values()):
        return "No run lost a packet." if counts else None
    parts = [
        f"{name} lost {each['dropped']:,} ({words.share(each['dropped'], each['sent'])})"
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
        return words.share(value, 1)
    text = what.show(value if isinstance(value, int) else float(f"{value:.3g}"))
    return text if what.unit == "s" else f"{text} {what.unit}".strip()


def _and(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
