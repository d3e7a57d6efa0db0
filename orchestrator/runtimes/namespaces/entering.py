"""The program behind `anabranch exec`: it joins a node's namespaces, and runs a command there.

Only a child can enter a PID namespace, so this process stays outside to stand for the command. It
passes on the signals that it is sent, and ends as the command ends.
"""

import contextlib
import errno
import fcntl
import json
import os
import resource
import signal
import sys
from pathlib import Path
from typing import NoReturn

from . import linux

CANNOT_ENTER, CANNOT_RUN, NOT_FOUND, KILLED = 2, 126, 127, 128 + signal.SIGKILL
_LEFT_ALONE = {"SIGKILL", "SIGSTOP", "SIGTSTP", "SIGTTIN", "SIGSEGV", "SIGBUS", "SIGFPE", "SIGILL"}


def command_line(paths: dict[str, str], command: list[str], with_terminal: bool) -> list[str]:
    """It needs a fresh process, since one with threads cannot enter a user namespace."""
    options = json.dumps([paths, with_terminal])
    return [sys.executable, "-P", "-m", f"{__package__}.entering", options, *command]


def main() -> NoReturn:
    (paths, with_terminal), command = json.loads(sys.argv[1]), sys.argv[2:]
    takes_terminal = with_terminal and _is_in_front()
    passed_on = {each for each in signal.Signals if each.name not in _LEFT_ALONE}
    try:
        folder = paths.get("folder") or Path.cwd()
        if "lock" in paths:  # a router's daemons are given turns for as long as this is held
            lock = os.open(paths["lock"], os.O_RDONLY)
            fcntl.lockf(lock, fcntl.LOCK_SH, 1, int(paths["locked_byte"]))
            os.environ.update({name: paths[name] for name in ("PATH", "HOME", "TZ")})
        opened = {kind: os.open(paths[kind], os.O_RDONLY) for kind in linux.NAMESPACES}
        for kind, descriptor in opened.items():
            linux.join(descriptor, kind)
        os.chdir(folder)
        linux.keep_network_powers()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, passed_on)
        guard = _Guard()
        child = os.fork()
    except OSError as error:
        cure = "See that the run is still going, and that you may read this folder."
        _fail(f"the host cannot be entered ({error.strerror}). {cure}", CANNOT_ENTER)
    if not child:
        guard.watch_this_process()
        _become(command, mask, takes_terminal)
    status = _attend(child, passed_on, takes_terminal)
    # The end of a run kills all that is on its hosts. Programs that `start` runs expect that.
    if _was_killed(guard.dismiss()) and _was_killed(status) and with_terminal:
        _fail(f"the run has ended, and {command[0]!r} was killed with its host.", KILLED)
    _end_as(status)


class _Guard:
    """A process on the host that kills the command if this process ends first. The kernel's own way
    to ask for that is forgotten by a program with powers of its own, such as ping.

    It reads a pipe until this process closes it. A number alone there is the process to kill.
    """

    def __init__(self) -> None:
        reading, self._writing = os.pipe()  # both stay open here, so a write cannot fail
        self._pid = os.fork()
        if not self._pid:
            with contextlib.suppress(OSError, ValueError), os.fdopen(reading, "rb") as pipe:
                os.close(self._writing)
                os.kill(int(pipe.read()), signal.SIGKILL)
            os._exit(0)

    def watch_this_process(self) -> None:
        """For the child, which alone knows its number on the host."""
        os.write(self._writing, b"%d" % os.getpid())

    def dismiss(self) -> int:
        """Returns its wait status."""
        os.write(self._writing, b" has ended")
        os.close(self._writing)
        return os.waitpid(self._pid, 0)[1]


def _was_killed(status: int) -> bool:
    return os.waitstatus_to_exitcode(status) == -signal.SIGKILL


def _is_in_front() -> bool:
    try:
        return os.isatty(1) and os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        return False


def _become(command: list[str], mask: set[int | signal.Signals], takes_terminal: bool) -> NoReturn:
    if takes_terminal:  # a shell's job control needs a process group that it can see
        os.setpgid(0, 0)
        os.tcsetpgrp(0, os.getpid())
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    try:
        os.execvp(command[0], command)
    except (OSError, ValueError) as error:
        if isinstance(error, OSError) and error.errno != errno.ENOENT:
            _fail(f"{command[0]!r} cannot be run ({error.strerror}).", CANNOT_RUN)
        _fail(f"there is no program {command[0]!r}. Install it, or give its path.", NOT_FOUND)


def _attend(child: int, passed_on: set[signal.Signals], takes_terminal: bool) -> int:
    """Returns the child's wait status."""
    while True:
        sent = signal.sigwaitinfo(passed_on)
        # What the terminal sends to a process group has reached the child already.
        is_shared = sent.si_code > 0 and not takes_terminal and sent.si_signo != signal.SIGHUP
        if sent.si_signo != signal.SIGCHLD and not is_shared:
            os.kill(child, sent.si_signo)
        found, status = os.waitpid(child, os.WNOHANG | (os.WUNTRACED if takes_terminal else 0))
        if not found:
            continue
        if takes_terminal:
            _pass_terminal(child, os.getpgrp())
        if not os.WIFSTOPPED(status):
            return status
        os.kill(0, signal.SIGTSTP)  # Ctrl-Z, until `fg` or `bg`
        _pass_terminal(os.getpgrp(), child)
        os.killpg(child, signal.SIGCONT)


def _pass_terminal(holder: int, taker: int) -> None:
    with contextlib.suppress(OSError):
        if os.tcgetpgrp(0) == holder:
            os.tcsetpgrp(0, taker)


def _end_as(status: int) -> NoReturn:
    if os.WIFSIGNALED(status):
        number = os.WTERMSIG(status)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if number != signal.SIGKILL:
            signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [number])
        os.kill(os.getpid(), number)
    os._exit(os.WEXITSTATUS(status))


def _fail(text: str, status: int) -> NoReturn:
    print(f"error: {text}", file=sys.stderr, flush=True)
    os._exit(status)


if __name__ == "__main__":
    main()
