"""A table of maps as an xarray Dataset."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

if TYPE_CHECKING:
    import xarray

# These follow from the others, or take much memory and say what `doubts` says.
LEFT_OUT = ("row", "col", "note")


def dataset(table: pa.Table, layout: Mapping[str, Any], attrs: dict[str, Any]) -> "xarray.Dataset":
    """With a dimension for each column that tells the maps apart, and then `y` and `x`."""
    try:
        import xarray
    except ImportError as error:
        remedy = "`pip install xarray`, or use `Run.image`"
        raise ImportError(f"`Run.maps` needs xarray; {remedy}") from error

    coords: dict[str, Any] = {}
    places: dict[str, Any] = {}
    variables = []
    for field in table.schema:
        column = table[field.name]
        is_number = pa.types.is_integer(field.type) or pa.types.is_floating(field.type)
        if field.name in LEFT_OUT:
            continue
        if field.name not in ("node", "part", "time") and (field.nullable or not is_number):
            variables.append(field)
        elif column.null_count < len(column):
            values = (column if is_number else column.fill_null("")).to_numpy()
            distinct, place = np.unique(values if is_number else values.astype(str), False, True)
            # The parts follow each other in time, so that the two are not separate dimensions.
            if field.name == "time" and "part" in table.column_names:
                continue
            if len(distinct) > 1:
                coords[field.name], places[field.name] = (field.name, distinct, _unit(field)), place
            else:
                coords[field.name] = ((), distinct[0], _unit(field))

    keys, pixel = list(places), layout["pixel"]
    for axis, name, origin in [
        ("y", "row", layout["origin"][1]),
        ("x", "col", layout["origin"][0]),
    ]:
        places[axis] = table[name].to_numpy()
        indices = np.arange(places[axis].max() + 1)
        unit = "m" if pixel else "pixels"
        coords[axis] = (axis, (indices + origin) * (pixel or 1), {"units": unit})
        coords[name] = (axis, indices)

    shape = [len(coords[name][1]) for name in places]
    flat = np.ravel_multi_index(tuple(places.values()), shape)
    if len(np.unique(flat)) < len(flat):
        raise ValueError("some pixels have several rows; choose among them with `Run.sql`")
    data: dict[str, Any] = {}
    for field in variables:
        column, is_text = table[field.name], pa.types.is_string(field.type)
        values = np.full(shape, "", object) if is_text else np.full(shape, np.nan)
        values.flat[flat] = (column.fill_null("") if is_text else column).to_numpy()
        if b"about" in (field.metadata or {}):
            # It is one number for a whole map.
            data[field.name] = (keys, np.fmax.reduce(values, axis=(-2, -1)), _unit(field))
        else:
            data[field.name] = (list(places), values, _unit(field))
    return xarray.Dataset(data, coords, attrs)


def _unit(field: pa.Field) -> dict[str, str]:
    unit = (field.metadata or {}).get(b"unit")
    return {"units": unit.decode()} if unit else {}
