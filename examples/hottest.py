"""A node in Python: the level of each frame's hottest pixels. `hottest.yaml` runs it."""

import sys

import numpy as np
import pyarrow as pa

COUNT = 20
RESULTS = pa.schema(
    [("time", pa.float64()), ("quantity", pa.string()), ("unit", pa.string())]
    + [("value", pa.float64()), ("uncertainty", pa.float64())]
)

frames = pa.ipc.open_stream(sys.stdin.buffer)
unit = frames.schema.field("pixels").metadata[b"unit"].decode()
with pa.ipc.new_stream(sys.stdout.buffer, RESULTS) as results:
    for batch in frames:
        images = batch["pixels"].to_numpy_ndarray()  # (frame, row, column)
        hottest = np.sort(images.reshape(len(images), -1))[:, -COUNT:]
        columns = {
            "time": batch["time"],
            "quantity": ["hottest"] * len(images),
            "unit": [unit] * len(images),
            "value": hottest.mean(axis=1, dtype=float),
            "uncertainty": hottest.std(axis=1, ddof=1, dtype=float) / np.sqrt(COUNT),
        }
        results.write_batch(pa.record_batch(columns, schema=RESULTS))
        sys.stdout.buffer.flush()
