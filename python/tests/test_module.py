import gc
import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

import thermopipe

PROJECT = Path(__file__).parents[2]
AMPLITUDE = np.linspace(10, 50, 6 * 8).reshape(6, 8)


def waves():
    time = np.arange(400)[:, None, None] / 50
    noise = np.random.default_rng(0).normal(0, 0.01, (400, 6, 8))
    return 1000 + AMPLITUDE * np.cos(2 * np.pi * 2 * time - 0.5) + noise


def test_an_array_gives_its_amplitude_and_phase():
    run = thermopipe.run("lock_in", waves(), frame_rate="50Hz", frequency=["2Hz", "3Hz"])
    np.testing.assert_allclose(run.image("amplitude", frequency=2), AMPLITUDE, atol=0.01)
    phase = run.sql("SELECT avg(phase) AS phase FROM maps WHERE frequency = 2")["phase"]
    assert phase[0].as_py() == pytest.approx(np.degrees(-0.5), abs=0.01)
    assert run["maps"].schema.field("phase").metadata[b"unit"] == b"deg"
    assert not run.simulated
    with pytest.raises(ValueError, match="several maps"):
        run.image("phase")


def test_a_temporary_run_goes_with_its_object_and_a_named_one_stays(tmp_path):
    run = thermopipe.run("depth_profile")
    folder = run.folder
    assert run.simulated and "Simulated data" in run.report().read_text()
    del run
    gc.collect()
    assert not folder.exists()
    thermopipe.run("depth_profile", out=tmp_path / "-kept", depths=np.int64(5))
    assert thermopipe.Run(tmp_path / "-kept")["profile"].num_rows == 5


def test_a_file_opens_as_the_array_that_it_holds(tmp_path):
    frames = waves().astype(np.uint16)
    np.save(tmp_path / "take [1] $x.npy", np.asfortranarray(frames))
    np.testing.assert_array_equal(thermopipe.read(tmp_path / "take [1] $x.npy"), frames)
    assert thermopipe.info(tmp_path / "take [1] $x.npy")["frames"] == 400


def test_a_wrong_call_raises_the_message_of_the_program():
    with pytest.raises(thermopipe.Error, match="has no unit") as raised:
        thermopipe.run("lock_in", waves(), frame_rate=50, frequency="2Hz")
    assert raised.value.status == 2


def test_a_run_of_the_first_release_opens_and_one_of_a_later_format_does_not(tmp_path):
    stored = thermopipe.Run(PROJECT / "tests/fixtures/format-1/run")
    assert len(stored["results"]) == stored.manifest["counts"]["tables"]["results"]["rows"] > 0
    (tmp_path / "run.json").write_text('{"format_version": 99}')
    with pytest.raises(thermopipe.Error, match="update thermopipe"):
        thermopipe.Run(tmp_path)


def test_the_node_in_python_agrees_with_numpy():
    example = PROJECT / "examples/hottest.yaml"
    with pytest.raises(thermopipe.Error, match="--allow-exec"):
        thermopipe.run(example, python=sys.executable)
    run = thermopipe.run(example, python=sys.executable, allow_exec=True)
    frames = thermopipe.read(PROJECT / "pipelines/scenes/holes.scene.yaml")
    expected = np.sort(frames.reshape(len(frames), -1))[:, -20:].mean(axis=1)
    np.testing.assert_allclose(run["results"]["value"], expected)


def test_the_schema_takes_the_shipped_pipelines_and_refuses_slips():
    schema = json.loads(subprocess.check_output(["pipe", "schema"]))
    validator = jsonschema.Draft202012Validator(schema)
    validator.check_schema(schema)
    for path in [*PROJECT.glob("pipelines/*.yaml"), PROJECT / "examples/hottest.yaml"]:
        validator.validate(yaml.safe_load(path.read_text()))
    for node in [
        {"type": "sorce", "path": "a"},
        {"type": "source", "path": "a", "pixle": "1um"},
        {"type": "source"},
        {"type": "fit", "input": "a", "model": "depht"},
        {"type": "fit", "input": "a", "model": "flying-spot", "method": "bets"},
    ]:
        assert not validator.is_valid({"version": 1, "nodes": {"a": node}}), node


def lock_in(**fields):
    nodes = {
        "camera": {"type": "source", "path": waves(), "frame_rate": "50Hz", "unit": "K", **fields},
        "cut": {"type": "crop", "input": "camera", "rows": [1, 5], "cols": [2, 7]},
        "waves": {"type": "lock-in", "input": "cut", "frequency": ["2Hz", "3Hz"], "every": 8},
    }
    return {"nodes": nodes, "store": {"maps": "waves"}}


def test_maps_come_with_their_coordinates_and_units():
    maps = thermopipe.run(lock_in(pixel="2mm")).maps()
    assert maps.amplitude.dims == ("time", "frequency", "y", "x")
    assert (maps.amplitude.units, maps.phase.units, maps.x.units) == ("K", "deg", "m")
    found = maps.amplitude.sel(frequency=2).sel(y=6e-3, x=10e-3, method="nearest")
    np.testing.assert_allclose(found, [AMPLITUDE[3, 5]] * 2, atol=0.01)


def test_a_dict_takes_arrays_and_finds_files_from_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("take.npy", waves())
    mask = np.arange(48).reshape(6, 8) % 5 > 0
    nodes = {
        "camera": {"type": "source", "path": "take.npy", "timestamps": np.arange(400) / 100},
        "masked": {"type": "mask", "input": "camera", "mask": mask},
        "waves": {"type": "lock-in", "input": "masked", "frequency": "4Hz"},
    }
    image = thermopipe.run({"nodes": nodes, "store": {"maps": "waves"}}).image("amplitude")
    np.testing.assert_allclose(image, np.where(mask, AMPLITUDE, np.nan), atol=0.01)
    assert os.listdir() == ["take.npy"]
    with pytest.raises(thermopipe.Error, match="did you mean `source`"):
        thermopipe.run({"nodes": {"camera": {"type": "sorce"}}})
    assert os.listdir() == ["take.npy"]


def test_a_background_a_mask_and_timestamps_may_be_arrays():
    scene = PROJECT / "pipelines/scenes/lab.scene.yaml"
    frames, about = thermopipe.read(scene), thermopipe.info(scene)
    heated = frames.max(axis=(1, 2)) > frames[0].max() + 5
    lit = frames[heated]
    run = thermopipe.run(
        "lab_cvfs",
        lit,
        moving="laser",
        pixel="250um",
        unit="K",
        timestamps=np.flatnonzero(heated) / about["frame_rate_hz"],
        background=frames[: heated.argmax()].mean(axis=0),
        mask=np.ones(lit.shape[1:], bool),
    )
    found = run.sql("SELECT value FROM results WHERE quantity = 'diffusivity_across'")["value"]
    assert found[0].as_py() == pytest.approx(1.325e-6, rel=0.02)
    assert len(run.manifest["inputs"]) == 4
    with pytest.raises(ValueError, match="one time for each frame"):
        thermopipe.run("lock_in", waves(), timestamps=np.zeros((400, 2)))


def test_a_run_shows_itself_and_exports_its_figures(tmp_path):
    run = thermopipe.run("lock_in_ndt")
    shown = run._repr_html_()
    assert "Simulated data" in shown and "indication count" in shown and "<svg" in shown
    assert "<script" not in shown and "<html" not in shown
    assert run.figures()["phase_0.5_hz"] == "phase, 0.5 Hz"
    [path] = run.export(tmp_path / "a.svg", map="phase", frequency=0.5, limits=(-50, "-40deg"))
    assert "Clipped" in path.read_text(encoding="utf-8")
    written = run.export(tmp_path / "all", format="svg")
    assert [path.stem for path in written] == list(run.figures())


def test_a_terminal_gets_a_summary_and_a_pipe_each_result(tmp_path):
    call = ["pipe", "run", "inline_cvfs", "--out"]
    lines = subprocess.check_output([*call, tmp_path / "piped"], text=True).splitlines()
    assert len(lines) == len(thermopipe.Run(tmp_path / "piped")["results"]) > 100
    assert "e-7 m2/s" in lines[2]

    screen, terminal = pty.openpty()
    done = subprocess.run(
        [*call, tmp_path / "run"], stdout=terminal, stderr=subprocess.PIPE, text=True, check=True
    )
    lines = os.read(screen, 65536).decode().splitlines()
    os.close(screen)
    os.close(terminal)
    query = "SELECT min(value) * 1e6 AS least FROM results WHERE quantity = 'diffusivity_across'"
    least = thermopipe.Run(tmp_path / "run").sql(query)["least"][0].as_py()
    assert len(lines) < 10 and f"{least:.5f} to " in lines[0] and "mm²/s" in lines[0]
    assert done.stderr.endswith(f"{tmp_path}/run/report.html\n")
