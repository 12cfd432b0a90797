"""Python's values as the text and the files that `pipe` takes."""

import contextlib
import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

# Any array under these names is an image. Under others, one of two columns is a list of points.
IMAGES = ("input", "path", "file", "mask", "background")


class Arguments:
    """Writes the arrays among some values into a `folder`, and puts their paths in their place."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: list[Path] = []

    def setting(self, name: str, value: object) -> str:
        """The value as it follows `--set NAME=`."""
        plain = self.plain(name, value)
        return plain if isinstance(plain, str) else json.dumps(plain, ensure_ascii=False)

    def plain(self, name: str, value: Any) -> object:
        """The value of a field or a parameter, in the types of JSON."""
        if value is None or isinstance(value, str | bool | int | float):
            return value
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, Mapping):
            # A parameter's default is a value of that parameter.
            return {
                key: self.plain(name if key == "default" else str(key), item)
                for key, item in value.items()
            }
        is_list = isinstance(value, list | tuple)
        if not is_list and not hasattr(value, "__array__"):
            kind = type(value).__name__
            raise TypeError(f"`{name}` cannot be a {kind}; write it as text, with a unit")
        if name.endswith("timestamps"):
            return self._timestamps(name, np.asarray(value))
        if is_list:
            return [self.plain(name, item) for item in value]
        array = np.asanyarray(value)
        if array.ndim > 2 or (array.ndim == 2 and (name.endswith(IMAGES) or array.shape[1] > 2)):
            return self._images(name, array)
        if name in IMAGES:
            raise ValueError(f"`{name}` has the shape {array.shape}; give rows and columns")
        return array.tolist()

    def _file(self, name: str, ending: str) -> Path:
        stem = name if name.isidentifier() else "array"
        taken = sum(file.name.startswith(stem) for file in self.files)
        self.files.append(self.folder / f"{stem}{f'-{taken + 1}' if taken else ''}{ending}")
        return self.files[-1]

    def _images(self, name: str, array: Any) -> str:
        if array.dtype.kind not in "buif":
            raise TypeError(f"`{name}` holds {array.dtype}; give real numbers")
        if np.ma.is_masked(array):
            array = array.astype(np.float64).filled(0 if name.endswith("mask") else np.nan)
        path = self._file(name, ".npy")
        np.save(path, np.asarray(array, np.uint8 if array.dtype == bool else None))
        return str(path)

    def _timestamps(self, name: str, times: Any) -> str:
        if times.ndim != 1 or times.size == 0 or times.dtype.kind not in "uifmM":
            raise ValueError(f"`{name}` must be one time for each frame, in seconds or as dates")
        if times.dtype.kind in "mM":
            times = (times - times[0]) / np.timedelta64(1, "s")
        path = self._file(name, ".csv")
        np.savetxt(path, times, "%.17g", header="time_s", comments="")
        return str(path)

    @contextlib.contextmanager
    def graph_file(self, graph: Mapping[str, Any]) -> Iterator[Path]:
        """A file with the `graph`, for as long as it is needed.

        Paths in a pipeline are relative to its file, and those in a dict should be relative to the
        working folder. So the file lies there, under a hidden name, if that can be written.
        """
        whole = self.plain("graph", {"version": 1, "name": "graph", **graph})
        text = json.dumps(whole, indent=2, ensure_ascii=False)
        try:
            handle, name = tempfile.mkstemp(".yaml", ".graph-", os.getcwd())
        except OSError:
            handle, name = tempfile.mkstemp(".yaml", ".graph-", self.folder)
        try:
            with open(handle, "w", encoding="utf-8") as file:
                file.write(text)
            yield Path(name)
        finally:
            os.unlink(name)
