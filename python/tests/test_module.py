import gc
import json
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
