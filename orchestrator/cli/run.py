"""`anabranch run`."""

import contextlib
import os
import shlex
import socket
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import (
    Backend,
    Clock,
    Demands,
    Json,
    Out,
    Scenario,
    Seed,
    Settings,
    Speed,
    Workers,
    load_experiment,
)
from .plugins import Plugins, with_plugins
from .terminal import FAILED, INTERRUPTED, complain, print_json, print_rows, tell, tell_notes, warn

if TYPE_CHECKING:
    from ..results.ending import Ending
    from ..results.recorder import Recorder
    from ..runtimes.session import Session
    from ..scenario.experiment import Experiment


def command(
    scenario: Scenario,
    runtime: Annotated[
        str,
        typer.Option(
            metavar="virtual|processes|compose|mpi",
            help="One process, or several processes, containers or MPI ranks.",
        ),
    ] = "virtual",
    workers: Workers = None,
    backend: Backend = "trio",
    speed: Speed = None,
    clock: Clock = None,
    watch: Annotated[
        bool, typer.Option("--watch", help="Show rounds, links and faults in the terminal.")
    ] = False,
    live: Annotated[
        bool,
        typer.Option("--live", help="Serve a page on which to watch the run and break things."),
    ] = False,
    paused: Annotated[
        bool, typer.Option("--paused", help="With --live: wait at time 0 until it is resumed.")
    ] = False,
    capture: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Write a link's real packets or frames as pcap."),
    ] = None,
    plugins: Plugins = None,
    settings: Settings = None,
    demands: Demands = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Emulate a scenario, and keep the results in a new folder."""
    ranks = 0
    if runtime == "mpi":
        from ..runtimes.mpi.joining import join

        ranks = join(plugins or ()).size  # only rank 0 goes on
    from ..api.running import launch_of
    from ..inputs.writing import give_up
    from ..results.folder import fresh_folder
    from ..runtimes.launching import Launcher
    from ..runtimes.session import NotStartedError

    launcher = Launcher(runtime, workers, backend, speed, clock, live, tuple(capture or ()))
    experiment = load_experiment(scenario, with_plugins(plugins, settings), seed, demands)
    launch = launch_of(experiment, launcher, paused, lambda url: tell(f"Watch it at {url}"))
    if ranks == 1:
        tell("note: There is only one MPI rank. For more: mpiexec -n 4 anabranch run ...")
    elif ranks and (busy := launcher.count_workers(experiment)) < ranks - 1:
        tell(f"note: The nodes are on only {busy:,} of the {ranks:,} ranks (--workers).")
    if ranks and "OMPI_COMM_WORLD_SIZE" in os.environ:
        tell(
            "note: At Ctrl-C, Open MPI kills the ranks before they can write their results. To "
            f"stop the run and keep them: kill {os.getpid()} (on {socket.gethostname()})"
        )
    folder = out or fresh_folder(experiment.name)
    if experiment.blueprint.hosts:
        _tell_of_hosts(experiment, folder)
    if live and (router := experiment.blueprint.router):
        client = "birdc" if router.software == "BIRD" else "vtysh"
        node = experiment.blueprint.network.names[0]
        asking = shlex.join(["anabranch", "exec", str(folder), node, "--", client])
        tell(f"note: To ask a router while the run lasts: {asking}")
    if runtime != "virtual" or live:
        words = "anabranch", "ctl", str(folder), "status"
        tell(f"note: To act on this run while it lasts: {shlex.join(words)}")
    try:
        run_and_tell(experiment, launch, folder, as_json, watch)
    except (NotStartedError, KeyboardInterrupt):
        give_up(folder, [], was_made=out is None)
        raise


def _tell_of_hosts(experiment: "Experiment", folder: Path) -> None:
    from ...nodes.hosts import ip_of
    from ..inputs.units import TIME
    from ..runtimes.namespaces.host_names import host_names

    assert experiment.blueprint.hosts is not None
    names, nodes = experiment.blueprint.network.names, experiment.blueprint.hosts.nodes.tolist()
    known_as = host_names(names)
    listed = ", ".join(f"{known_as[node]} ({ip_of(node)})" for node in nodes)
    tell(f"note: For {TIME.show(experiment.duration_s)}, or until Ctrl-C, the hosts are {listed}.")
    words = "anabranch", "exec", str(folder), names[nodes[0]], "--", "ping", known_as[nodes[-1]]
    tell(f"note: To run a program on one: {shlex.join(words)}")


def run_and_tell(
    experiment: "Experiment",
    launch: Callable[["Session"], "Ending"],
    folder: Path,
    as_json: bool,
    watch: bool = False,
) -> None:
    from ..api.running import run_experiment
    from ..families.registry import FAMILIES
    from ..report.headlines import headlines, outcome, trouble_rows
    from .watch import counting_rounds, watching

    warned: list[str] = []
    noted = list(experiment.notes)

    def follow(now: float, recorder: "Recorder") -> None:
        tell_notes(recorder.notes[len(noted) :])
        noted[:] = recorder.notes
        warn(recorder.warnings[len(warned) :])
        warned[:] = recorder.warnings
        show(now, recorder)

    # What a plug-in prints is not part of the answer.
    with (
        (watching if watch else counting_rounds)(experiment) as show,
        contextlib.redirect_stdout(sys.stderr),
    ):
        summary = run_experiment(
            experiment, launch, folder, follow, lambda text: tell(f"note: {text}")
        ).summary
    troubles = trouble_rows(summary)
    # On one screen they would stand twice.
    shown = {text for _, text in troubles if not as_json and _is_one_stream()}
    warn(text for text in summary["warnings"][len(warned) :] if text not in shown)
    for violation in summary["violations"]:
        complain(violation)
    if as_json:
        print_json(summary)
    else:
        rows = [*troubles, *headlines(summary, FAMILIES), ("Report", str(folder / "report.html"))]
        print_rows(f"{summary['name']}: {outcome(summary)}", rows)
    if summary["status"] == "interrupted":
        raise typer.Exit(INTERRUPTED)
    if summary["violations"]:
        raise typer.Exit(FAILED)


def _is_one_stream() -> bool:
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):
        return False
