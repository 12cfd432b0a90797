"""Real files that are not part of the project. `.ci/run` names their folder in `SAMPLES`."""

import os
import subprocess
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import pytest
from playwright.sync_api import expect


@pytest.mark.skipif("SAMPLES" not in os.environ, reason="needs the samples")
def test_each_sample_that_can_be_read_opens_with_its_rows_from_the_top(view, folder):
    samples, array, opened = Path(os.environ["SAMPLES"]), folder / "frames.npy", 0
    bench = view(str(samples))
    for file in sorted(path for path in samples.rglob("*") if path.is_file()):
        array.unlink(missing_ok=True)
        tries = (["pipe", "convert", file, array, *unit] for unit in (["--kelvin"], []))
        if all(
            subprocess.run(words, capture_output=True, check=False).returncode for words in tries
        ):
            continue
        query = urlencode({"path": file.relative_to(samples), "kind": "file"})
        bench.page.goto(f"{bench.address}#{query}")
        expect(bench.page.locator("#title")).to_have_text(file.name)
        surveyed, fault = bench.page.locator("#facts >> text=clipped"), bench.page.locator("#fault")
        expect(surveyed.or_(fault).filter(visible=True).first, str(file)).to_be_visible()
        if fault.is_visible():
            # A file whose calibration is absurd gives no temperatures.
            expect(fault, str(file)).to_contain_text("unit: counts")
            bench.page.select_option("#reading [name=unit]", "counts")
            expect(surveyed, str(file)).to_be_visible()
        if bench.page.locator("#stills").is_visible():
            bench.press("Frame")
            bench.page.locator("#scrub").fill("0")
            expect(bench.page.locator("#place")).to_contain_text("frame 0 ")
        first = np.load(array)[0]
        row, column = len(first) // 5, first.shape[1] // 3
        # A pointer cannot find one pixel of a large image, so the value is of the one that it finds.
        text = bench.readout(column, row).text_content()
        column, row = (int(word.strip(",:")) for word in text.split()[1:4:2])
        assert abs(row - len(first) // 5) <= max(1, len(first) // 100), file
        value = (
            "no value" if np.isnan(first[row, column]) else f"{np.float32(first[row, column]):.6g}"
        )
        expect(bench.page.locator("#readout"), str(file)).to_contain_text(f": {value}")
        opened += 1
    assert opened > 30
