"""Where the binary is, how to wait, and where to listen."""

import itertools
import os
import socket
import subprocess
import time
from pathlib import Path
from typing import Callable, Optional, TypeVar

T = TypeVar("T")

ROOT = Path(__file__).resolve().parents[2]
BATON = Path(os.environ.get("BATON", ROOT / "build/release/baton"))
SANITIZED = "ASAN_OPTIONS" in os.environ
SHARED = ROOT.parent / "shared"

SMTP_PORT = 2525
SUBMISSION_PORT = 2587
ADMIN_PORT = 8025
PATIENCE = float(os.environ.get("BATON_PATIENCE", 30))

_hosts = itertools.cycle(range(1, 255))


def new_address() -> str:
    """A loopback address of this process's own, so that fixed ports never collide."""
    pid = os.getpid()
    return f"127.{1 + pid // 256 % 254}.{pid % 256}.{next(_hosts)}"


def wait_until(condition: Callable[[], Optional[T]], what: str, patience: float = PATIENCE) -> T:
    """Returns the condition's first true value."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.005)
    return value


def is_listening(address: str, port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((address, port)) == 0


def baton(*arguments: object, stdin: bytes = b"") -> "subprocess.CompletedProcess[bytes]":
    return subprocess.run([BATON, *map(str, arguments)], input=stdin, capture_output=True,
                          timeout=4 * PATIENCE)


def output_of(*arguments: object, stdin: bytes = b"") -> bytes:
    run = baton(*arguments, stdin=stdin)
    if run.returncode != 0:
        raise RuntimeError(f"baton {arguments[0]} failed: {(run.stderr + run.stdout).decode()}")
    return run.stdout
