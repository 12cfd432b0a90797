"""Finds and calls `pipe`."""

import functools
import importlib.metadata
import os
import shutil
import subprocess
import warnings

StrPath = str | os.PathLike[str]

NOTHING_MEASURED = 3


class Error(Exception):
    """`pipe` failed, and the message is its own."""

    def __init__(self, message: str, status: int = 1) -> None:
        super().__init__(message)
        self.status = status
        """2 if the call, the pipeline or a parameter is wrong, and otherwise 1."""


@functools.cache
def program() -> str:
    """The wheel's own `pipe`, which a notebook's kernel may not have on its path."""
    try:
        files = importlib.metadata.files("thermopipe") or []
    except importlib.metadata.PackageNotFoundError:
        files = []
    own = (str(file.locate()) for file in files if file.name in ("pipe", "pipe.exe"))
    found = next(own, None) or shutil.which("pipe")
    if found is None:
        raise Error("the program `pipe` is not installed; install thermopipe's wheel")
    return found


def call(*arguments: StrPath) -> bytes:
    """Its standard output. Its warnings become Python's."""
    done = subprocess.run(
        [program(), *arguments], capture_output=True, stdin=subprocess.DEVNULL, check=False
    )
    said = done.stderr.decode(errors="replace").strip()
    if done.returncode not in (0, NOTHING_MEASURED):
        raise Error(
            said or f"`pipe` ended with {done.returncode}", 2 if done.returncode == 2 else 1
        )
    for line in said.splitlines():
        kind, _, message = line.partition(": ")
        if kind in ("warning", "error"):
            warnings.warn(message, stacklevel=3)
    return done.stdout
