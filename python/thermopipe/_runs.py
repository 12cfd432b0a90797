"""Runs a pipeline, and opens what it stored."""

import contextlib
import json
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from . import _maps
from ._arguments import Arguments
from ._program import Error, StrPath, call

if TYPE_CHECKING:
    import xarray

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
        return (entry.name for entry in entries if not entry.name.startswith(".") and _parts(entry))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, name: str) -> pa.Table:
        if name not in list(self):
            raise KeyError(f"there is no table {name!r}; the tables are {list(self)}")
        return pa.concat_tables(pq.ParquetFile(part).read() for part in _parts(self.folder / name))

    def __repr__(self) -> str:
        return f"<Run {self.folder}{', simulated' * self.simulated}: {', '.join(self)}>"

    def _repr_html_(self) -> str:
        return call("report", "--inline", "--", self.folder).decode()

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

    def maps(self, table: str = "maps") -> "xarray.Dataset":
        """All maps of a table, with their coordinates and units. It needs xarray.

        `x` and `y` are those of the report: metres where the run knows `pixel`, or else pixels.
        """
        layouts = self.manifest["layouts"]
        known = [name for name, layout in layouts.items() if layout["kind"] == "maps"]
        if table not in known:
            raise KeyError(f"there are no maps in {table!r}; the tables of maps are {known}")
        rows = self[table]
        if rows.num_rows == 0:
            raise ValueError(f"`{table}` is empty; the table `results` says why")
        # netCDF has no booleans.
        about = {"run_id": self.manifest["run_id"], "simulated": int(self.simulated)}
        return _maps.dataset(rows, layouts[table], about)

    def figures(self) -> dict[str, str]:
        """The title of each figure of its report, by the name that `export` takes."""
        lines = call("export", "--list", "--", self.folder).decode().splitlines()
        return {name: title.strip() for name, _, title in (line.partition(" ") for line in lines)}

    def export(
        self,
        out: StrPath,
        figure: str | None = None,
        *,
        map: str | None = None,
        frame: int | None = None,
        table: str | None = None,
        limits: tuple[float | str, float | str] | None = None,
        format: str | None = None,
        **keys: float | str,
    ) -> list[Path]:
        """Writes a `figure` of its report, a `map` or a `frame` as PNG or SVG, and gives the paths.

        With none of those, it writes all figures into the folder `out`. `limits` are the ends of
        the colour bar, in the stored unit or with their own. `keys` choose a map as for `image`.
        """
        given = {"figure": figure, "map": map, "frame": frame, "table": table, "format": format}
        options = [f"--{name}={value}" for name, value in given.items() if value is not None]
        options += [f"--where={key}={value}" for key, value in keys.items()]
        if limits is not None:
            low, high = limits
            options.append(f"--limits={low},{high}")
        written = call("export", f"--out={Path(out).absolute()}", *options, "--", self.folder)
        return [Path(line) for line in written.decode().splitlines()]

    def report(self, out: StrPath | None = None) -> Path:
        """Draws its report, into its folder unless `out` names a file, and gives that path."""
        path = self.folder / "report.html" if out is None else Path(out).absolute()
        call("report", "--out", path, self.folder)
        return path


def run(
    pipeline: StrPath | Mapping[str, Any],
    input: StrPath | Sequence[StrPath] | NDArray[Any] | None = None,
    *,
    out: StrPath | None = None,
    allow_exec: bool = False,
    allow_network: bool = False,
    **parameters: object,
) -> Run:
    """Runs a shipped pipeline, a YAML file or a dict on a file, or on (frame, row, column).

    Parameters are given as for `--set`, with their units: `pixel="30um ± 1%"`. A mask, a background
    and `timestamps` may be arrays. Without `out`, the run lies in a temporary folder for as long as
    the `Run` is in use.
    """
    scratch = Path(tempfile.mkdtemp(prefix="thermopipe-"))
    folder, arguments = Path(scratch / "run" if out is None else out), Arguments(scratch)
    try:
        given = {"input": input, **parameters}.items()
        options = [
            f"--set={name}={arguments.setting(name, value)}"
            for name, value in given
            if value is not None
        ]
        options += ["--allow-exec"] * allow_exec + ["--allow-network"] * allow_network
        options += ["--no-report"] * (out is None)
        with contextlib.ExitStack() as files:
            if isinstance(pipeline, Mapping):
                pipeline = files.enter_context(arguments.graph_file(pipeline))
            call("run", "--quiet", f"--out={folder}", *options, "--", pipeline)
        stored = Run(folder)
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    for file in arguments.files:
        file.unlink()
    weakref.finalize(stored, shutil.rmtree, scratch, ignore_errors=True)
    return stored


def _parts(table: Path) -> list[Path]:
    parts = table.resolve().glob("*.parquet")
    return sorted(part for part in parts if not part.name.startswith("."))
