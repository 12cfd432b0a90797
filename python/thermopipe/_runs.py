"""Runs a pipeline, and opens what it stored."""

import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ._program import Error, StrPath, call

FORMAT_VERSION = 1


class Run(Mapping[str, pa.Table]):
    """A stored run, as a mapping from each table's name to its rows."""

    def __init__(self, folder: StrPath) -> None:
        self.folder = Path(folder).absolute()
        try:
            manifest = json.loads((self.folder / "run.json").read_bytes())
        except (OSError, ValueError) as error:
            raise Error(f"`{folder}` holds no run: {error}", 2) from error
        if (version := manifest.get("format_version", 0)) > FORMAT_VERSION:
            raise Error(f"`{folder}` has the format {version}; update thermopipe", 2)
        self.manifest: dict[str, Any] = manifest
        """The content of `run.json`."""

    @property
    def simulated(self) -> bool:
        """Whether it ran on a simulated scene."""
        return bool(self.manifest["simulated"])

    def __iter__(self) -> Iterator[str]:
        entries = sorted(self.folder.iterdir())
        return (it.name for it in entries if not it.name.startswith(".") and _parts(it))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, name: str) -> pa.Table:
        if name not in list(self):
            raise KeyError(f"there is no table {name!r}; the tables are {list(self)}")
        return pa.concat_tables(pq.ParquetFile(it).read() for it in _parts(self.folder / name))

    def __repr__(self) -> str:
        return f"<Run {self.folder}{', simulated' * self.simulated}: {', '.join(self)}>"

    def sql(self, query: str) -> pa.Table:
        """The answer to a SELECT statement on its tables."""
        return pa.ipc.open_stream(
            call("sql", "--format=arrow", "--", self.folder, query)
        ).read_all()

    def image(self, column: str, table: str = "maps", **keys: float | str) -> NDArray[np.float64]:
        """One map as (row, column), with NaN where it has no value.

        Where the table holds several, `keys` choose one, as in `frequency=2.5`.
        """
        maps = self[table]
        for key, wanted in keys.items():
            found = maps[key].to_numpy()
            maps = maps.filter(
                found == wanted if isinstance(wanted, str) else np.isclose(found, wanted, 1e-6, 0)
            )
        rows, columns = maps["row"].to_numpy(), maps["col"].to_numpy()
        if len(rows) == 0:
            raise ValueError(f"`{table}` has no map with {keys}")
        image = np.full((rows.max() + 1, columns.max() + 1), np.nan)
        if np.bincount(np.ravel_multi_index((rows, columns), image.shape)).max() > 1:
            raise ValueError(f"`{table}` holds several maps; choose one, as in `frequency=2.5`")
        image[rows, columns] = maps[column].to_numpy()
        return image

    def report(self, out: StrPath | None = None) -> Path:
        """Draws its report, into its folder unless `out` names a file, and gives that path."""
        path = self.folder / "report.html" if out is None else Path(out).absolute()
        call("report", "--out", path, self.folder)
        return path


def run(
    pipeline: StrPath,
    input: StrPath | list[StrPath] | NDArray[Any] | None = None,
    *,
    out: StrPath | None = None,
    allow_exec: bool = False,
    allow_network: bool = False,
    **parameters: object,
) -> Run:
    """Runs a YAML file or a shipped pipeline on a file, or on an array of (frame, row, column).

    Parameters are given as for `--set`, with their units: `pixel="30um ± 1%"`. Without `out`, the
    run lies in a temporary folder for as long as the `Run` is in use.
    """
    scratch = Path(tempfile.mkdtemp(prefix="thermopipe-"))
    folder, copy = Path(scratch / "run" if out is None else out), scratch / "input.npy"
    try:
        if isinstance(input, np.ndarray):
            np.save(copy, input, allow_pickle=False)
            input = copy
        given = {"input": input, **parameters}
        options = [f"--set={name}={_typed(it)}" for name, it in given.items() if it is not None]
        options += ["--allow-exec"] * allow_exec + ["--allow-network"] * allow_network
        options += ["--no-report"] * (out is None)
        call("run", "--quiet", f"--out={folder}", *options, "--", pipeline)
        stored = Run(folder)
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    copy.unlink(missing_ok=True)
    weakref.finalize(stored, shutil.rmtree, scratch, ignore_errors=True)
    return stored


def _parts(table: Path) -> list[Path]:
    return sorted(it for it in table.resolve().glob("*.parquet") if not it.name.startswith("."))


def _typed(value: object) -> str:
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    return json.dumps(value, ensure_ascii=False, default=_plain)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(
        f"a parameter cannot be a {type(value).__name__}; write it as text, with a unit"
    )
