"""The shipped model, and what a damaged or newer one says."""

import json
import shutil

import numpy as np
import onnx
import pytest

from flagbot_ros.control.model import NETWORKS, load_model
from flagbot_ros.errors import InputError
from flagbot_ros.files.shipped_files import shipped
from flagbot_ros.learning.training import resimulated_misses
from flagbot_ros.robot.description import load_robot
from flagbot_ros.units import MM


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(shipped("model"), tmp_path / "model")


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


def test_the_shipped_model_is_for_the_shipped_robot_and_turns_to_a_right_angle():
    model = load_model()
    assert model.robot == load_robot().to_dict()
    assert np.degrees(model.valid_range.least_alpha) < 1
    assert np.degrees(model.valid_range.most_alpha) >= 90


@pytest.mark.parametrize("name", NETWORKS)
def test_each_network_is_20_10_5(name):
    graph = onnx.load(shipped("model", f"{name}.onnx")).graph
    matrices = [tuple(tensor.dims) for tensor in graph.initializer if len(tensor.dims) == 2]
    assert matrices == [(2, 20), (20, 10), (10, 5), (5, 1)]


def test_unseen_pulses_pass_within_two_millimetres_when_simulated_again():
    alphas = np.radians([1.3, 6.1, 17.7, 33.3, 48.9, 60])
    assert resimulated_misses(load_model(), load_robot(), 0.15, alphas).max() < 2 * MM


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "manifest.json").unlink(), "not a model folder"),
        (lambda folder: (folder / "manifest.json").write_text("{"), "not JSON at line 1"),
        (lambda folder: (folder / "manifest.json").write_text("[]"), "damaged"),
        (lambda folder: (folder / "manifest.json").write_bytes(b"\xff\x00\xfe"), "damaged"),
        (lambda folder: (folder / "f_l.onnx").unlink(), "f_l.onnx cannot be read"),
        (lambda folder: (folder / "f_H.onnx").write_bytes(b"cut"), "f_H.onnx does not match"),
        (lambda folder: (folder / "pulses.npz").write_bytes(b""), "pulses.npz does not match"),
    ],
)
def test_a_damaged_file_is_named(folder, damage, message):
    damage(folder)
    with pytest.raises(InputError, match=message) as refusal:
        load_model(folder)
    assert "flagbot train" in str(refusal.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda manifest: manifest.update(format_version=3), "version 3.*upgrade"),
        (lambda manifest: manifest.update(format="flagbot dataset"), "dataset, not a model"),
        (lambda manifest: manifest.pop("valid_range"), "lacks 'valid_range'"),
        (lambda manifest: manifest["dynamics"].update(cruise_speed=0), "impossible"),
        (lambda manifest: manifest["dynamics"].update(gait="fast"), "damaged"),
    ],
)
def test_a_wrong_manifest_is_explained(folder, change, message):
    edit_manifest(folder, change)
    with pytest.raises(InputError, match=message):
        load_model(folder)
