import json
import re
import socket
import subprocess
import time

import numpy as np
import pytest
import yaml
from playwright.sync_api import expect
from recordings import flash, waves

SHOWN_COLOUR = """([x, y]) => {
  const canvas = document.getElementById("image");
  const box = canvas.getBoundingClientRect();
  return [...canvas.getContext("2d").getImageData(x - box.x, y - box.y, 1, 1).data].slice(0, 3);
}"""


def scrub(bench, frame):
    bench.page.locator("#scrub").fill(str(frame))
    expect(bench.page.locator("#place")).to_contain_text(f"frame {frame} (")


@pytest.mark.parametrize("kind", ["plain", "columns", "packed", "series"])
def test_any_frame_shows_its_own_values_in_any_order(view, folder, kind):
    frames, name = waves(60), {"packed": "take.npz", "series": "take_*.npy"}.get(kind, "take.npy")
    if kind == "packed":
        np.savez_compressed(folder / name, frames=frames)
    elif kind == "series":
        for part in range(3):
            np.save(folder / f"take_{part}.npy", frames[20 * part : 20 * part + 20])
    else:
        np.save(folder / name, np.asfortranarray(frames) if kind == "columns" else frames)
    bench = view(name)
    expect(bench.page.locator("#facts")).to_contain_text(f"{frames.min()} to {frames.max()} counts")
    for frame in [59, 3, 41, 40]:
        scrub(bench, frame)
        expect(bench.readout(50, 7)).to_have_text(
            f"column 50, row 7: {frames[frame, 7, 50]} counts"
        )


def test_images_of_all_frames_zoom_colour_limits_and_pictures(view, folder):
    frames = waves()
    np.save(folder / "take.npy", frames)
    bench = view("take.npy")
    own = frames[:, 30, 9].astype(float)
    for still, value in [
        ("Mean", own.mean()),
        ("Maximum", own.max()),
        ("Rise", own.max() - own[0]),
    ]:
        bench.press(still)
        expect(bench.readout(9, 30)).to_have_text(f"column 9, row 30: {value:.6g} counts")

    # Row 0 is at the top, and values beyond the limits take the ends of the scale.
    bench.press("Mean")
    expect(bench.readout(9, 30)).to_contain_text(f"{own.mean():.6g}")
    bench.page.fill("#low", "4200")
    bench.page.fill("#high", "4300")
    top, bottom = bench.point(30, 2), bench.point(30, 45)
    assert top[1] < bottom[1]
    dark, light = (bench.page.evaluate(SHOWN_COLOUR, list(place)) for place in (top, bottom))
    assert (dark, light) == ([68, 1, 84], [253, 231, 37])
    with bench.page.expect_download() as saved:
        bench.page.click("#pictures [value=svg]")
    drawing = saved.value.path().read_text()
    assert "mean signal" in drawing and ">4200<" in drawing and ">4400<" not in drawing

    before = bench.point(33, 24)[0] - bench.point(32, 24)[0]
    bench.press("Zoom in")
    assert bench.point(33, 24)[0] - bench.point(32, 24)[0] == pytest.approx(2 * before)
    bench.press("Play")
    expect(bench.page.locator("#place")).to_contain_text("frame 399")


def test_the_cameras_faults_and_the_flash_are_found_in_the_page_and_by_info(view, folder):
    np.save(folder / "flash.npy", flash())
    times = np.r_[:150, 160:210] / 100
    np.savetxt(folder / "times.csv", times, header="time_s", comments="")
    bench = view("flash.npy", "--set", "timestamps=times.csv")
    for fact in ["dead1 pixel", "4 pixels, at 16383, in 2 frames", "frame 30, at 0.3 s", "a pulse"]:
        expect(bench.page.locator("#facts")).to_contain_text(fact)
    expect(bench.page.locator("#pipeline")).to_have_value("pulsed_ndt")
    settings = [{"name": "timestamps", "value": "times.csv"}]
    reel = bench.ask(
        "open", origin={"kind": "recording", "path": "flash.npy", "settings": settings}
    )
    strip = bench.ask("survey", reel=reel["id"])["strip"]
    marks = {"gap": [[150, 150]], "frozen": [[100, 109]], "clipped": [[30, 31]], "no value": []}
    assert (strip["marks"], strip["start"]) == (marks, 30)

    words = ["pipe", "info", "flash.npy", "--json", "--picture", "rise.png", "--limits", "0,3000"]
    info = json.loads(subprocess.check_output(words, cwd=folder))
    found = [info[key] for key in ["least", "dead_pixels", "clipped_pixels", "heating_start_frame"]]
    assert found == [17, 1, 4, 30]
    assert (folder / "rise.png").read_bytes().startswith(b"\x89PNG")


def test_what_is_drawn_gives_a_spectrum_and_yaml_that_nodes_take(view, folder):
    frames = waves()
    np.save(folder / "take.npy", frames)
    bench = view("take.npy", "--set", "frame_rate=50Hz")
    page = bench.page
    expect(page.locator("#pipeline")).to_have_value("lock_in_ndt")
    bench.click(12, 34)
    expect(page.locator("#probed")).to_have_text("Column 12, row 34.")
    expect(page.locator("#figures")).to_contain_text("It stands out at 2 Hz.")
    bench.drag("Circle", (30, 20), (33.5, 20))
    expect(page.locator("#probed")).to_have_text("The mean of 37 pixels.")
    bench.press("Polygon")
    for corner in [(4.5, 4.5), (15, 4.5), (4.5, 15), (4.5, 4.5)]:
        bench.click(*corner)
    expect(page.locator("#probed")).to_have_text("The mean of 55 pixels.")
    bench.drag("Rectangle", (20, 30), (10, 5))
    expect(page.locator("#probed")).to_have_text("The mean of 286 pixels.")
    for frame, end in [(100, "Span from here"), (119, "to here")]:
        scrub(bench, frame)
        bench.press(end)

    nodes = yaml.safe_load(page.locator("#yaml").text_content())
    nodes["camera"] = {"type": "source", "path": "take.npy", "frame_rate": "50Hz"}
    nodes["probed"]["input"] = "chosen"
    pipeline = {"version": 1, "nodes": nodes, "store": {"traces": "probed"}}
    (folder / "drawn.yaml").write_text(yaml.safe_dump(pipeline))
    subprocess.run(["pipe", "run", "drawn.yaml", "--out", "drawn"], cwd=folder, check=True)
    means = [row["mean"] for row in bench.sql("drawn", "SELECT mean FROM traces ORDER BY time")]
    assert means == pytest.approx(frames[100:120, 5:31, 10:21].mean(axis=(1, 2)))

    bench.press("Use as ignore")
    expect(bench.field("ignore")).to_have_value("[{rows: [5, 30], cols: [10, 20]}]")
    bench.drag("Ruler", (5, 40), (55, 40))
    page.fill("#length", "10mm ± 0.2mm")
    expect(bench.field("pixel")).to_have_value(re.compile(r"(199|200)\.\dum ± 4\.9um"))


def test_a_live_source_is_shown_held_and_marked_once_it_is_silent(view):
    with socket.create_server(("127.0.0.1", 0)) as camera:
        camera.settimeout(120)
        raw = "raw={shape: [48, 64], type: uint16}"
        bench = view(
            f"tcp://127.0.0.1:{camera.getsockname()[1]}", "--set=frame_rate=50Hz", "--set", raw
        )
        expect(bench.page.locator("#live-state")).to_have_text("Waiting for the first frame…")
        frames, (sender, _) = waves(200), camera.accept()
        with sender:
            for batch in np.split(frames, 20):
                sender.sendall(batch.tobytes())
                time.sleep(0.2)
            expect(bench.page.locator("#live-state")).to_contain_text("No frame has come")
            expect(bench.page.locator("#look")).to_have_class("waiting")
            expect(bench.readout(5, 6)).to_contain_text(f": {frames[-1, 6, 5]} counts")
            bench.press("Hold")
            expect(bench.page.locator("#facts")).to_contain_text("periodic at 2 Hz")
