"""Python processes that run users' functions, since only a process can be stopped at will.

A worker takes seconds to start, so it is kept for the next call. It is started as a plain program:
forking is unsafe among threads, and `multiprocessing` would run the user's script again.
"""

import atexit
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import cloudpickle
import psutil
from pydantic import Field

from management_procedures.assessments.external.base import FailedFit, TimedOut
from mse.errors import InputError

TimeLimit = Annotated[float, Field(gt=0, le=1_000_000_000)]
_MARK_VARIABLE = "FISHMSE_PROCESS"
_SECONDS_TO_END = 2


class Process(subprocess.Popen[bytes]):
    """A process whose descendants can be found, by a mark in the environment that they inherit."""

    def __init__(
        self, command: Sequence[str], variables: Mapping[str, str], **options: Any
    ) -> None:
        self.mark = uuid.uuid4().hex
        environment = {**os.environ, **variables, _MARK_VARIABLE: self.mark}
        super().__init__(command, env=environment, start_new_session=True, **options)
        self.started = math.inf
        with suppress(psutil.Error):
            self.started = psutil.Process(self.pid).create_time()


_idle: list[Process] = []


def call_in_worker(call: Callable[[], Any], time_limit: float) -> Any:
    """The result of `call()`. The limit starts once the worker has imported what it needs."""
    try:
        request = cloudpickle.dumps(call)
    except Exception as error:
        raise InputError(f"the function cannot be sent to another process ({error})") from None
    worker: Any = _idle_worker()
    expired = threading.Event()

    def expire() -> None:
        expired.set()
        kill_with_children(worker)

    timer = threading.Timer(min(time_limit, threading.TIMEOUT_MAX), expire)
    try:
        pickle.dump((sys.path, Path.cwd(), request), worker.stdin)
        worker.stdin.flush()
        pickle.load(worker.stdout)
        timer.start()
        succeeded, reply = pickle.load(worker.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        _close(worker)
        if expired.is_set():
            raise TimedOut(time_limit) from None
        raise FailedFit(f"its process ended with status {worker.returncode}") from None
    except BaseException:
        _close(worker)
        raise
    finally:
        timer.cancel()
    if expired.is_set():
        _close(worker)
    else:
        _idle.append(worker)
    if not succeeded:
        raise FailedFit(reply)
    return pickle.loads(reply)


def kill_with_children(process: Process) -> None:
    """Stop it and all that it started. Windows has no process groups, and a child may leave one."""
    is_running = process.poll() is None
    family = _suspended_family(process) if is_running or sys.platform == "win32" else set()
    for member in family:
        with suppress(psutil.Error):
            member.kill()
    with suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
    # Until they have gone, they hold their folder.
    deadline = time.monotonic() + _SECONDS_TO_END
    for child in (member for member in family if member.pid != process.pid):
        with suppress(psutil.Error):
            child.wait(max(deadline - time.monotonic(), 0))


def _suspended_family(process: Process) -> set[psutil.Process]:
    """Each is suspended as it is found, so that none can start another unseen."""
    family: set[psutil.Process] = set()
    while found := _family(process) - family:
        for member in found:
            with suppress(psutil.Error):
                member.suspend()
        family |= found
    return family


def _family(process: Process) -> set[psutil.Process]:
    found = set()
    # Once it has ended, its process id may be reused.
    if process.poll() is None:
        with suppress(psutil.Error):
            found |= {own := psutil.Process(process.pid), *own.children(recursive=True)}
    # A child whose parent has ended is no longer in the tree.
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            other = psutil.Process(pid)
            is_younger = other.create_time() >= process.started
            if is_younger and other.environ().get(_MARK_VARIABLE) == process.mark:
                found.add(other)
    return found


def _idle_worker() -> Process:
    with suppress(IndexError):
        return _idle.pop()
    command = [sys.executable, "-m", __name__]
    # What the function prints must not fail it, whatever the code page.
    variables = {
        "PYTHONIOENCODING": f"{getattr(sys.stderr, 'encoding', '') or ''}:backslashreplace"
    }
    return Process(command, variables, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def _close(worker: Process) -> None:
    with suppress(BrokenPipeError), worker:
        kill_with_children(worker)


@atexit.register
def _close_idle() -> None:
    while _idle:
        _close(_idle.pop())


def _serve() -> None:
    """Answer each request twice: when it is loaded, and when it is done."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What the function prints or reads must not mix with the requests and replies.
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def send(message: Any) -> None:
        pickle.dump(message, replies)
        replies.flush()

    while requests.peek(1):
        sys.path[:], folder, request = pickle.load(requests)
        os.chdir(folder)
        call = pickle.loads(request)
        send(None)
        try:
            reply: tuple[bool, Any] = True, cloudpickle.dumps(call())
        except Exception as error:
            reply = False, f"{type(error).__name__}: {error}"
        sys.stdout.flush()
        send(reply)


if __name__ == "__main__":
    _serve()
