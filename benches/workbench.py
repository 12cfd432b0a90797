"""The workbench on a cached recording of 4 GB, through its page in Chromium.

The recording is simulated: 6,100 frames of 640 x 512 counts, which swing at 2 Hz.
"""

import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
from harness import Bench, command_line, temporary_bench
from playwright.sync_api import Page, sync_playwright

SHAPE = (6100, 512, 640)
PATIENCE_MS = 120_000
# Each frame is asked for once the last is on the screen, and they lie all over the file.
SCRUB = """async (count) => {
  const [scrub, place] = ["scrub", "place"].map((id) => document.getElementById(id));
  const start = performance.now();
  for (let step = 1; step <= count; step++) {
    scrub.value = (step * 2311) % scrub.max;
    scrub.dispatchEvent(new Event("input"));
    while (!place.textContent.startsWith(`frame ${scrub.value} `)) await new Promise(requestAnimationFrame);
  }
  return 1000 * count / (performance.now() - start);
}"""


def record(path: Path) -> None:
    frames = np.lib.format.open_memmap(path, "w+", np.uint16, SHAPE)
    noise = np.random.default_rng(0).integers(0, 16, (61, *SHAPE[1:]), np.uint16)
    for index, frame in enumerate(frames):
        frame[:] = noise[index % 61] + int(4000 + 50 * np.cos(2 * np.pi * index / 50))
    frames.flush()


def seconds_until(page: Page, condition: str, start: float) -> float:
    page.wait_for_function(f"() => {condition}", polling=10, timeout=PATIENCE_MS)
    return time.perf_counter() - start


def measure(bench: Bench, page: Page) -> None:
    start = time.perf_counter()
    words = [str(bench.pipe), "view", "large.npy", "--set", "frame_rate=100Hz"]
    with subprocess.Popen(words, cwd=bench.folder, stdout=subprocess.PIPE, text=True) as server:
        assert server.stdout
        try:
            page.goto(server.stdout.readline())
            first = seconds_until(page, "document.getElementById('low').value", start)
            bench.at_most("seconds from the command to the first picture", first, 1)
            surveyed = seconds_until(page, "document.querySelector('#suggestions button')", start)
            print(f"seconds until all frames are looked through: {surveyed:.2f}")
            bench.at_least("frames a second of scrubbing", page.evaluate(SCRUB, 200), 20)
            start = time.perf_counter()
            page.click("#image")
            history = seconds_until(page, "document.querySelector('#figures img')", start)
            bench.at_most("seconds for a pixel's history", history, 1)
            status = Path(f"/proc/{server.pid}/status").read_text()
            peak = int(status.split("VmHWM:")[1].split()[0]) / 1024
            bench.at_most("the server's peak memory, in MB", peak, 500)
        finally:
            server.terminate()


def main() -> None:
    with temporary_bench(command_line(__doc__).parse_args().pipe) as bench:
        record(bench.folder / "large.npy")
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            measure(bench, browser.new_page(viewport={"width": 1500, "height": 1000}))


if __name__ == "__main__":
    main()
