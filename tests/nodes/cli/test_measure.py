import csv
import json

import cv2
import numpy as np
import pytest

from lissom.nodes.cli.main import main
from lissom.stream import Surface
from lissom.stream.files.points_file import Pick, read_points, write_points
from support.rolled_sheet import place, rolled, store

SPOTS = {"a": (-0.8, -0.3), "b": (0.8, -0.3), "c": (0.1, 0.7)}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Frame 3 hides c, frame 7 is torn between a and b, frame 8 is lost, and frame 9 begins a new segment."""
    odd = {3: {"hidden": lambda s, t: t > 0.5}, 7: {"pieces": lambda s, t: s > 0.45}, 9: {"segment": 1}}
    surfaces = [rolled(frame, renewals=frame, **odd.get(frame, {})) for frame in range(10)]
    surfaces[8] = Surface(8, 0.8, "lost", 0, -1)
    folder = tmp_path_factory.mktemp("result")
    store(folder, surfaces, compact=True)
    return folder


@pytest.fixture
def measure(result, tmp_path):
    return lambda *words: main(["measure", str(result), *map(str, words), "--out", str(tmp_path)])


def point(name, frame):
    return "--point={}={},{},{}".format(name, frame, *place(SPOTS[name], frame)[1])


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_points_are_followed_both_ways_and_scaled_by_one_length(measure, tmp_path):
    metres = 0.1 * np.linalg.norm(np.subtract(*place([SPOTS["a"], SPOTS["b"]], 6)[0]))
    assert (
        measure(point("a", 6), point("b", 1), point("c", 2), "--known", f"a,b,{metres}", "--between", "a,b", "a,c") == 0
    )
    points, distances = table(tmp_path / "points.csv"), table(tmp_path / "distances.csv")
    assert list(points[0]) == ["frame", "time_s", "name", "u", "v", "x", "y", "z", "confidence"]
    found = [(int(row["frame"]), row["name"]) for row in points]
    assert found == [(frame, name) for frame in range(8) for name in "abc" if (frame, name) != (3, "c")]
    for row, (frame, name) in zip(points, found, strict=True):
        xyz, pixel = place(SPOTS[name], frame)
        assert [float(row[axis]) for axis in "xyz"] == pytest.approx(0.1 * xyz, abs=0.001)
        assert [float(row[axis]) for axis in "uv"] == pytest.approx(pixel, abs=0.3)

    assert list(distances[0]) == ["frame", "time_s", "from", "to", "straight", "along_surface"]
    across = [row for row in distances if row["to"] == "b"]
    assert (len(distances), across[7]["along_surface"]) == (15, "")
    assert float(across[6]["straight"]) == pytest.approx(metres, rel=1e-5)
    assert [float(row["along_surface"]) for row in across[:7]] == pytest.approx([0.16] * 7, rel=0.003)
    segments = json.loads((tmp_path / "measurement.json").read_text())["segments"]
    assert segments == {"0": {"units": "m", "scale": pytest.approx(0.1, rel=0.003)}}
    blue, _, red = cv2.imread(str(tmp_path / "plot.png")).astype(int).transpose(2, 0, 1)
    assert np.count_nonzero(blue - red > 100) > 1000, "the plot has its curves"


def test_names_stay_text_from_the_points_file_to_the_tables(measure, tmp_path):
    names = ['=1+1, "$x^$"', "#007 ü"]
    picks = [Pick(name, 1, 150.25 + 20 * number, 100.0) for number, name in enumerate(names)]
    write_points(tmp_path / "picks.csv", picks)
    assert read_points(tmp_path / "picks.csv") == picks
    assert measure("--points", tmp_path / "picks.csv", "--known", ",".join([*names, "0.02"])) == 0
    row = table(tmp_path / "distances.csv")[1]
    assert (row["from"], row["to"], row["straight"]) == ("'" + names[0], names[1], "0.02")


def test_a_points_file_is_read_as_a_spreadsheet_saves_it(tmp_path):
    text = "My picks\n\nU (px);V (px);Name;Frame;note\n10,5;20;007;3;x\n;;;;\n11;21,25;Ecke ä;4,0;\n"
    (tmp_path / "picks.csv").write_text(text, "utf-16", newline="\r\n")
    assert read_points(tmp_path / "picks.csv") == [("007", 3, 10.5, 20), ("Ecke ä", 4, 11, 21.25)]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--point=x=1,5,5"], "'x' cannot be picked. The pixel 5,5 is off the surface"),
        (["--point=x=8,150,100"], "Frame 8 has no surface"),
        (["--point=x=10,150,100"], "the result has 10 frames"),
        (["--point=x=1,150"], "is not NAME=FRAME,U,V"),
        (["--point=x=1,nan,5"], "'nan' is not a number for u"),
        ([point("a", 2)], "Two points are named 'a'"),
        (["--between=a,z"], "No point is named 'z'"),
        (["--between=a,a"], "'a' is named twice"),
        ([point("b", 9), "--between=a,b"], "'b' in segment 1"),
        ([point("b", 9), "--known=a,b,1"], "'b' in segment 1"),
        ([point("b", 1), "--known=a,b,0"], "is not NAME,NAME,METRES"),
        ([point("b", 1), "--known=a,b,1", "--known=b,a,2"], "Two known lengths"),
        ([point("c", 1), "--known=a,c,1"], "'c' is hidden or untrusted in frame 3"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(measure, tmp_path, capsys, words, cause):
    assert measure(point("a", 3), *words) == 2
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 2 and cause in lines[0]
    assert not list(tmp_path.iterdir())


def test_nothing_is_replaced_unasked_and_the_points_file_never(measure, tmp_path, capsys):
    write_points(tmp_path / "points.csv", [Pick("a", 1, 150, 100)])
    assert measure(point("a", 1)) == measure("--points", tmp_path / "points.csv", "--force") == 2
    assert len(read_points(tmp_path / "points.csv")) == 1
    assert measure(point("a", 1), point("b", 9), "--force") == 0
    assert [row["frame"] for row in table(tmp_path / "points.csv") if row["name"] == "b"] == ["9"]
    assert "Segment 1 is in arbitrary units" in capsys.readouterr().err
