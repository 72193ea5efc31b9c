import json

import pytest
import yaml

from lissom.nodes.cli.main import main


def test_other_tools_files_are_printed_as_ros_yaml(data, capsys):
    for name, expected in json.loads((data / "calibration/expected.json").read_text()).items():
        assert main(["camera", str(data / "calibration" / name)]) == 0
        info = yaml.safe_load(capsys.readouterr().out)
        fx, _, cx, _, fy, cy, *_ = info["camera_matrix"]["data"]
        lens = {"model": info["distortion_model"], "k1": info["distortion_coefficients"]["data"][0]}
        assert {"fx": fx, "fy": fy, "cx": cx, "cy": cy, **lens} == pytest.approx(expected, abs=1e-6), name


def test_a_calibration_of_no_size_is_printed_with_size_0(tmp_path, capsys):
    (tmp_path / "K.txt").write_text("500 0 320\n0 510 240\n0 0 1\n")
    assert main(["camera", str(tmp_path / "K.txt")]) == 0
    info = yaml.safe_load(capsys.readouterr().out)
    assert (info["image_width"], info["image_height"]) == (0, 0)
    assert info["projection_matrix"]["data"] == [500, 0, 320, 0, 0, 510, 240, 0, 0, 0, 1, 0]


def test_a_missing_file_is_two_lines_and_status_2(tmp_path, capsys):
    assert main(["camera", str(tmp_path / "missing")]) == 2
    out, err = capsys.readouterr()
    assert (out, len(err.splitlines())) == ("", 2)
