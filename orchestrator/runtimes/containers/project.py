"""Compose projects: one that lasts for a single run, and one written for the user to keep.

Users' text reaches a Compose file only as a sanitised service name or an escaped path.
"""

import io
import json
import os
import re
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from ....nodes.blueprint import Network
from ...inputs.writing import claiming, write_text
from ...scenario import plugins
from ...scenario.experiment import Experiment
from ...scenario.saving import save
from ..ctl.client import LOOPBACK
from ..distributed.fleet import LaunchError
from ..distributed.messages import Plan
from ..distributed.processes import CONTAINER_PORT, Member, TcpFleet
from ..session import WorkerLabel
from ..transport.secret import temporary_secret
from . import docker
from .docker import Image

COMPOSE_FILE = "docker-compose.yml"
SECRET_FOLDER = "/run/anabranch"
SECRET_PATH = f"{SECRET_FOLDER}/secret"
PLUGIN_FOLDER = "/plugin"
NOBODY = 65534
_Yaml = dict[str, object]
_IN_MEMORY = {"driver_opts": {"type": "tmpfs", "device": "tmpfs", "o": "mode=1777"}}


@contextmanager
def container_fleet(
    services: list[str],
    backend: str,
    protocol: str,
    should_stop: Callable[[], bool],
    tell: Callable[[str], None],
) -> Iterator[TcpFleet]:
    """Start a container for each service. All of them, and their network, are removed after."""
    image, name = docker.image(), f"anabranch-{secrets.token_hex(4)}"
    docker.ensure(image, should_stop, tell)
    with temporary_secret() as secret:
        path, plugin_folder = secret.path.with_name(COMPOSE_FILE), secret.path.with_name("plugin")
        plugin = plugins.copy(protocol, plugin_folder)
        project = _attended(services, image, backend, plugin.name if plugin else None)
        _write(path, project)
        compose = *(docker.compose_command() or ()), "--project-name", name, "--file", str(path)
        try:
            docker.call(*compose, "up", "--detach")
            ids = docker.call(*compose, "ps", "--quiet").split()
            found = json.loads(docker.call("docker", "inspect", *ids))
            by_service = {c["Config"]["Labels"]["com.docker.compose.service"]: c for c in found}
            members = [_member(service, by_service.get(service)) for service in services]
            files = {f"{PLUGIN_FOLDER}/{each.name}": each for each in plugin_folder.glob("*")}
            docker.put(by_service[services[0]]["Id"], files | {SECRET_PATH: secret.path})
            yield TcpFleet("compose", members, secret, _Ended(name).find)
        finally:
            docker.call(*compose, "down", "--timeout", "0", "--remove-orphans", "--volumes")


def _member(service: str, container: dict[str, Any] | None) -> Member:
    published = container and container["NetworkSettings"]["Ports"].get(f"{CONTAINER_PORT}/tcp")
    if not (container and published):
        raise LaunchError(f"The container of {service} ended before the run began.")
    label = WorkerLabel(container=container["Name"].lstrip("/"))
    return Member((LOOPBACK, int(published[0]["HostPort"])), (service, CONTAINER_PORT), label)


class _Ended:
    """Looks for a container that has stopped, though not each time it is asked."""

    def __init__(self, project: str) -> None:
        self._label = f"label=com.docker.compose.project={project}"
        self._due = 0.0

    def find(self) -> str | None:
        if time.monotonic() < self._due:
            return None
        self._due = time.monotonic() + 3
        filters = "--filter", self._label, "--filter", "status=exited"
        ended = docker.call("docker", "ps", "--all", *filters, "--format", "{{.Names}}").split()
        return f"The container {ended[0]} ended before the run began." if ended else None


def write_project(
    experiment: Experiment, folder: Path, plan: Plan, backend: str, options: list[str]
) -> Path:
    """Write a folder in which `docker compose up` runs the experiment. Returns the Compose file.

    The options are those from which the coordinator makes the same plan.
    """
    with claiming(folder, COMPOSE_FILE):
        for name in ("scenario", "results"):
            (folder / name).mkdir()
        save(experiment, folder / "scenario")
        for path in (folder / "results", folder / "scenario", *(folder / "scenario").iterdir()):
            hand_to_containers(path)
        plugin = plugins.copy(experiment.blueprint.settings.protocol, folder / "plugin")
        if plugin:
            for path in (folder / "plugin", *(folder / "plugin").rglob("*")):
                hand_to_containers(path)
        # In a rootless container the caller's files are root's, and its user is not.
        if docker.is_rootless():
            (folder / "results").chmod(0o777)
        services = service_names(experiment.blueprint.network, plan)
        project = _standalone(
            services, docker.image(), backend, options, plugin.name if plugin else None
        )
        _write(folder / COMPOSE_FILE, project)
        return folder / COMPOSE_FILE


def container_user() -> tuple[int, int]:
    """The caller, so that the files on the host are theirs; but never root."""
    return (os.getuid(), os.getgid()) if os.getuid() else (NOBODY, NOBODY)


def hand_to_containers(path: Path) -> None:
    if not os.getuid():
        os.chown(path, *container_user())


def service_names(network: Network, plan: Plan) -> list[str]:
    names = []
    for worker in range(plan.workers):
        nodes = np.flatnonzero(plan.worker_of == worker)
        slug = re.sub(r"[^a-z0-9]+", "-", network.names[nodes[0]].lower())[:24].strip("-")
        names.append(f"node-{worker}-{slug}".rstrip("-") if len(nodes) == 1 else f"worker-{worker}")
    return names


def _attended(services: list[str], image: Image, backend: str, plugin: str | None) -> _Yaml:
    """Workers for a coordinator on the host, which reaches each through a port on loopback.

    Nothing of the host's is mounted, since an engine may see other folders and other users than the
    caller does. The secret and a plug-in are put into memory through the first container.
    """
    volumes = {"secret": SECRET_FOLDER} | ({"plugin": PLUGIN_FOLDER} if plugin else {})
    extra = {"user": f"{NOBODY}:{NOBODY}", "ports": [f"127.0.0.1::{CONTAINER_PORT}"]}
    worker = _worker(image, backend, plugin) | extra
    mounts = [f"{name}:{folder}" for name, folder in volumes.items()]
    workers = dict.fromkeys(services, worker | {"volumes": [f"{each}:ro" for each in mounts]})
    workers[services[0]] = worker | {"volumes": mounts}
    return {"services": workers, "volumes": dict.fromkeys(volumes, _IN_MEMORY)}


def _standalone(
    services: list[str], image: Image, backend: str, options: list[str], plugin: str | None
) -> _Yaml:
    """Workers and their coordinator, on a network with no way out. The secret lives in memory."""
    command = ["coordinate", "/scenario", "--results", "/results", "--secret", SECRET_PATH]
    command += ["--backend", backend, *options]
    mount = {"type": "bind", "source": "./plugin", "target": PLUGIN_FOLDER, "read_only": True}
    secret, mounts = f"secret:{SECRET_FOLDER}", [mount] if plugin else []
    coordinator = _locked_down(image, plugin) | {
        "command": [*command, "--services", ",".join(services)],
        "volumes": [secret, "./scenario:/scenario:ro", "./results:/results", *mounts],
        "depends_on": services,  # so that it is stopped first, and ends the run in step
        "stop_grace_period": "1m",
    }
    worker = _worker(image, backend, plugin) | {"volumes": [f"{secret}:ro", *mounts]}
    # One service builds the image, and the rest wait for it.
    build = {"context": _escape(image.context), "args": {"BASE_IMAGE": _escape(image.base)}}
    workers = dict.fromkeys(services, worker | {"depends_on": services[:1]})
    workers[services[0]] = worker | {"build": build}
    return {
        "services": {"coordinator": coordinator} | workers,
        "networks": {"default": {"internal": True}},
        "volumes": {"secret": _IN_MEMORY},
    }


def _write(path: Path, project: _Yaml) -> None:
    yaml, text = YAML(), io.StringIO()
    yaml.width = 4096
    yaml.representer.ignore_aliases = lambda *_: True
    yaml.dump(project, text)
    write_text(path, text.getvalue())


def _worker(image: Image, backend: str, plugin: str | None) -> _Yaml:
    command = ["worker", "--in-container", "--secret", SECRET_PATH, "--backend", backend]
    return _locked_down(image, plugin) | {"command": command}


def _locked_down(image: Image, plugin: str | None) -> _Yaml:
    service: _Yaml = {
        "image": _escape(image.name),
        "pull_policy": "never",
        "user": "{}:{}".format(*container_user()),
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
    }
    if plugin:
        file = _escape(f"{PLUGIN_FOLDER}/{plugin}")
        service["environment"] = {"PYTHONPATH": PLUGIN_FOLDER, plugins.FILES_VARIABLE: file}
    return service


def _escape(value: object) -> str:
    """Compose would replace `$NAME`."""
    return str(value).replace("$", "$$")
