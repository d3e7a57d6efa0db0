"""A scenario as a steady fluid can stand for it, and what that leaves out."""

import dataclasses

import numpy as np

from ....protocol.registry import BASELINE_PROTOCOL, ROUTING, built_in_names, traits_of
from ...inputs.errors import InputError
from ...inputs.notes import Note, NoteKind, caveat
from ...scenario.experiment import Experiment
from ...wording import counted, quote


def prepare(experiment: Experiment, is_emulated: bool = False) -> Experiment:
    """As `steady`, for a study of loads: with a note of the routing that gives them."""
    experiment = steady(experiment, is_emulated)
    protocol = experiment.blueprint.settings.protocol
    if traits_of(protocol).routes_by_weights:
        return experiment
    note = caveat(
        f"Loads are those of the minimum-delay optimum, which {protocol} tends to. For routing by "
        f"link weights, as in OSPF, use --set routing.protocol={BASELINE_PROTOCOL}."
    )
    return dataclasses.replace(experiment, notes=[*experiment.notes, note])


def steady(experiment: Experiment, is_emulated: bool = False) -> Experiment:
    """The experiment with no faults and one demand matrix, and with notes and warnings of what a
    fluid leaves out. It is refused if a fluid cannot stand for it."""
    blueprint, traffic = experiment.blueprint, experiment.blueprint.traffic
    _check(experiment)
    notes = [note for note in experiment.notes if is_emulated or not _is_of_runs(note, experiment)]
    warnings = list(experiment.warnings)
    if faults := sum(fault.matrix is None for fault in experiment.faults):
        notes.append(caveat(f"The scenario's own faults are left out: {faults:,}.", "faults"))
    if count := len(traffic.series_pps):
        heaviest = int(traffic.series_pps.sum(axis=1).argmax())
        rate_pps = traffic.series_pps[heaviest]
        traffic = dataclasses.replace(traffic, rate_pps=rate_pps, series_pps=np.zeros((0, 0)))
        warnings.append(
            f"Of the {count:,} demand matrices only the one with most traffic is used: number "
            f"{heaviest}, counting from 0. Another may load some links more."
        )
    if others := " and ".join(family.key for family in experiment.families):
        warnings.append(
            f"The {others} are left out of the model. Its loads are the packets' alone, against "
            "the links' whole capacity."
        )
    if bursty := sum(each.kind in ("on-off", "trace") for each in traffic.arrivals):
        flows = counted(bursty, "bursty flow")
        warnings.append(f"Loads are means. A link may overflow in the bursts of {flows}.")
    if ((blueprint.network.loss > 0) & (blueprint.network.loss < 1)).any():
        notes.append(caveat("Loads count the packets that lossy links would lose on the way."))
    if blueprint.hosts is not None:
        warnings.append("The hosts are left out, with whatever their programs would send.")
    blueprint = dataclasses.replace(blueprint, traffic=traffic, hosts=None)
    return dataclasses.replace(
        experiment, blueprint=blueprint, faults=[], notes=notes, warnings=tuple(warnings)
    )


def _is_of_runs(note: Note, experiment: Experiment) -> bool:
    if note.kind is NoteKind.ROUTINE:
        return note.key.partition(".")[0] in (family.key for family in experiment.families)
    return note.kind is NoteKind.RUN_ONLY


def _check(experiment: Experiment) -> None:
    settings, name = experiment.blueprint.settings, experiment.name
    emulate = "or measure it with `anabranch run`."
    for family in experiment.families:
        if family.exclusive:
            cause = f"has `{family.key}`, whose loads do not follow from routes alone"
            raise InputError(cause, f"Use `anabranch model {family.key}`.", name)
    if not experiment.blueprint.traffic.matrices_pps.any():
        cure = "Add `packets`. For calls and channels, see `model blocking` and `model bounds`."
        raise InputError("has no packets to load its links", cure, name)
    traits = traits_of(settings.protocol)
    if not (traits.routes_by_weights or traits.reaches_optimum):
        by_weights = ", ".join(built_in_names(lambda each: each.routes_by_weights))
        optimal = " or ".join(built_in_names(lambda each: each.reaches_optimum))
        cause = f"there is no model of where {quote(settings.protocol)} sends traffic"
        cure = f"Set routing.protocol to {by_weights} or {optimal}, {emulate}"
        raise InputError(cause, cure, name)
    if experiment.blueprint.addressing is not None:
        cause = "there is no model of where a hierarchy sends traffic"
        raise InputError(cause, f"Set routing.hierarchy to false, {emulate}", name)
    if traits.routes_by_weights and ROUTING[settings.protocol].follows_load(settings):
        cause = "weights that follow measured delay need not settle, so there is no model of them"
        raise InputError(cause, f"Remove routing.options.metric, {emulate}", name)
