import io

import numpy as np
import pytest
from scipy.io import savemat

from lissom.stream.errors import InputError
from lissom.stream.files.track_file import read_tracks

UV = np.array([[[1010.5, 20.25], [30.125, 40]], [[11.5, 21.25], [np.nan, np.nan]]])
HEADER, ROWS = "frame,point,u,v\n", "0,0,1010.5,20.25\n0,1,30.125,40\n1,0,11.5,21.25\n1,1,,\n"
TABLE = HEADER + ROWS


def saved(save, *arguments, **arrays):
    file = io.BytesIO()
    save(file, *arguments, **arrays)
    return file.getvalue()


def read(tmp_path, content):
    (tmp_path / "tracks").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_tracks(tmp_path / "tracks")


GOOD = {
    "csv": TABLE,
    "semicolons and decimal commas": "sep=;\n" + TABLE.replace(",", ";").replace(".", ","),
    "unicode text": TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "titles": "Trial 3, left camera\n\n Frame , POINT,U (px),V (px)\n#,-,px,px\n" + ROWS + ",,,\n",
    "units": HEADER + "-,-,px,px\n" + ROWS,
    "fenced": f"```csv\n{TABLE}```\n",
    "missing spelt out": TABLE.replace(",,", ",NaN,n/a"),
    "half an observation": TABLE.replace(",,", ",5,"),
    "any order": 'v,note,u,point,frame\n21.25,"a, b",11.5,0,1\n40,,30.125,1,0\n20.25,,1010.5,0,0\n',
    "savetxt": saved(np.savetxt, [[*at, *UV[at]] for at in np.ndindex(2, 2)], header="frame point u v"),
    "npz": saved(np.savez_compressed, uv=UV.astype(np.float32), other=np.zeros(3)),
    "npy": saved(np.save, UV),
    "mat": saved(savemat, {"uv": UV, "note": "text"}),
}
BAD = {
    "no column named v": "frame,point,u\n0,0,1\n",
    "header but no rows": HEADER,
    "no observed point": HEADER + "0,0,,\n",
    "line 2: '#DIV/0!' in column u": HEADER + "0,0,#DIV/0!,1\n",
    "line 2: '0.5' is not a frame": HEADER + "0.5,0,1,1\n",
    "line 2: '-1' is not a point": HEADER + "0,-1,1,1\n",
    "6 cells under 4 columns": HEADER + "0,0,10,5,20,25\n",
    "given again": TABLE + "0,1,31,40\n",
    "'1,010' may have": HEADER + '0,0,"1,010",20.25\n',
    "'1.010' may have": "frame;point;u;v\n0;0;1.010;20,25\n",
    "over the limit": HEADER + "1700000000,99,1,1\n",
    "2 x 2, not frames x points x 2": saved(np.savez, uv=UV[0]),
    "it has a, b": saved(np.savez, a=UV, b=UV),
    "it has none": saved(np.savez, uv=np.array([{}])),
    "damaged": GOOD["npz"][:-40],
    "damaged or cut": GOOD["mat"][:160],
    "unpacks to more": GOOD["npy"].replace(b"(2, 2, 2), }" + b" " * 10, b"(200000, 200000, 2), }"),
    "HDF5": b"MATLAB 7.3 MAT-file".ljust(200),
}


@pytest.mark.parametrize("form", GOOD)
def test_every_form_gives_the_same_tracks(tmp_path, form):
    np.testing.assert_array_equal(read(tmp_path, GOOD[form]), UV)


@pytest.mark.parametrize("cause", BAD)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, BAD[cause])


def test_numbers_from_one_are_kept_with_a_notice(tmp_path, caplog):
    assert read(tmp_path, HEADER + "1,1,5,6\n")[1, 1].tolist() == [5, 6]
    assert "starts at frame 1" in caplog.text
