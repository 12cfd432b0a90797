import subprocess

import numpy as np
import pytest
from playwright.sync_api import expect
from recordings import AMPLITUDE, scene, waves

MAPS = "SELECT row, col, amplitude, phase, amplitude_uncertainty FROM maps ORDER BY row, col"


def last_run(folder):
    return str(max(folder.glob("runs/*/*"), key=lambda run: run.stat().st_mtime))


def test_a_result_made_in_the_page_is_that_of_its_command_and_of_the_saved_pipeline(view, folder):
    np.save(folder / "it's a $take.npy", waves())
    bench = view(".")
    page = bench.page
    page.get_by_role("link", name="it's a $take.npy").click()
    page.get_by_role("button", name="Maps of amplitude and phase").click()
    expect(page.locator("#form .needed")).to_contain_text("frame rate")
    bench.field("frame_rate").fill("50")
    expect(page.locator("#form .wrong")).to_contain_text("has no unit")
    expect(page.locator("#run")).to_be_disabled()
    bench.field("frame_rate").fill("50Hz")
    expect(bench.field("frequency")).to_have_value("2Hz")
    bench.field("exposure").focus()
    expect(page.locator("#form .help:visible")).to_contain_text("loss of amplitude")
    bench.press("Run")
    expect(page.locator("#open-run")).to_be_visible()
    made = bench.sql(last_run(folder), MAPS)
    assert np.mean([row["amplitude"] for row in made]) == pytest.approx(AMPLITUDE, abs=0.05)

    command = page.locator("#command").text_content()
    subprocess.run(f"{command} --out typed", shell=True, cwd=folder, check=True)
    assert bench.sql("typed", MAPS) == made
    bench.press("Save")
    expect(page.locator("#saved")).to_have_text("Saved as my_lock_in.yaml")
    again = ["pipe", "run", "lab/my_lock_in.yaml", "--out", "lab/saved"]
    subprocess.run(again, cwd=folder.parent, check=True)
    assert bench.sql("saved", MAPS) == made
    bench.press("Save")
    expect(page.locator("#saved")).to_contain_text("nothing is overwritten")

    bench.field("frequency").fill("3Hz")
    expect(page.locator("#open-run")).to_be_hidden()


def test_a_run_shows_its_maps_indications_edges_report_and_answers_queries(view, folder):
    scene(folder, "pulsed_ndt")
    subprocess.run(["pipe", "run", "pulsed_ndt.yaml", "--out", "plate"], cwd=folder, check=True)
    bench = view(".")
    page = bench.page
    page.get_by_role("link", name="plate").click()
    expect(page.locator("#result")).to_contain_text("finished")
    expect(page.locator("#simulated")).to_be_visible()
    page.select_option("#table", "pulse_phase")
    page.select_option("#column", "phase")
    expect(page.locator("#unit")).to_have_text("°")
    page.locator("#scrub").fill("2")
    expect(page.locator("#place")).to_contain_text("map 3 of 8")
    query = "SELECT phase FROM pulse_phase WHERE row = 31 AND col = 25 ORDER BY frequency"
    phase = bench.sql("plate", query)[2]["phase"]
    expect(bench.readout(25, 31)).to_contain_text(f": {np.float32(phase):.6g} °")
    bench.click(25, 31)
    expect(page.locator("#figures")).to_contain_text("Against frequency")
    marks = bench.ask("open", origin={"kind": "table", "run": "plate", "table": "pct"})
    assert [round(mark["centre_col"]) for mark in marks["indications"]] == [24, 48, 72]

    bench.press("Graph")
    page.locator("[data-vertex=cooling]").click()
    expect(page.locator("#of-edge")).to_contain_text("the frames that leave cooling")
    expect(page.locator("#scrub")).to_have_attribute("max", "499")
    page.get_by_role("button", name="defects.results").first.press("Enter")
    expect(page.locator("#edge")).to_contain_text("indication_count")

    bench.press("SQL")
    page.fill("#query", "SELECT count(*) AS flaws FROM defects")
    bench.press("Query")
    expect(page.locator("#answer table")).to_have_text("flaws3")
    page.fill("#query", "SELECT nothing FROM defects")
    bench.press("Query")
    expect(page.locator("#answer .error")).to_contain_text("nothing")
    expect(page.locator("#answer table")).to_have_count(0)
    with page.expect_popup() as report:
        page.get_by_role("link", name="Open the report").click()
    expect(report.value.locator("body")).to_contain_text("Provenance")


def test_a_run_has_progress_and_can_be_stopped_from_a_second_tab(view, folder):
    np.save(folder / "take.npy", waves())
    bench = view("take.npy", "--set", "frame_rate=50Hz", "--set", "pace=0.02")
    expect(bench.field("frequency")).to_have_value("2Hz")
    bench.press("Run")
    expect(bench.page.locator("#run-state")).to_have_text("8 frames")
    other = bench.tab()
    for page in [bench.page, other]:
        expect(page.locator("#notices")).to_contain_text("open in another tab")
    other.get_by_role("button", name="Run", exact=True).click()
    expect(other.locator("#faults")).to_contain_text("a run is going on")
    other.get_by_role("button", name="Stop").click()
    expect(bench.page.locator("#run-state")).to_contain_text("Stopped")
    other.close(run_before_unload=True)
    expect(bench.page.locator("#notices")).to_be_empty()


def test_each_shipped_scene_is_offered_its_own_method(view, folder):
    scenes = {
        "pulsed_ndt": "holes",
        "lock_in_ndt": "voids",
        "lab_cvfs": "lab",
        "inline_cvfs": "conveyor",
        "pulsed_spot": "spot",
        "lock_in_slopes": "fibre",
        "heterodyne": "heterodyne",
        "thermotransmittance": "wafer",
        "raster_cvfs": "raster",
    }
    bench = view(".")
    for pipeline, name in scenes.items():
        scene(folder, pipeline)
        bench.page.goto(f"{bench.address}#path=scenes/{name}.scene.yaml&kind=file")
        expect(bench.page.locator("#title")).to_contain_text(name)
        expect(bench.page.locator("#suggestions").get_by_text(pipeline, exact=True)).to_be_visible()
