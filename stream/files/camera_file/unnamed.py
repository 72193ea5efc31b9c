"""Names for arrays that were saved without any, as `np.savez(file, mtx, dist)` and `json.dump([mtx, dist])` do."""

from collections.abc import Iterable

from lissom.stream.data import Array
from lissom.stream.files.camera_file.entry import Entry, array_entry
from lissom.stream.files.camera_file.naming import is_matrix
from lissom.stream.files.limits import MIN_SIDE_PX


def named_by_shape(arrays: Iterable[Array]) -> list[Entry]:
    """Two matrices with one set of coefficients are OpenCV's original and new matrix; with two sets, a pair."""
    matrices, lenses, sizes = [], [], []
    for array in arrays:
        is_vector, is_whole = array.size == max(array.shape, default=1), bool((array == array.round()).all())
        if array.size == 9 and is_matrix(array_entry("", array)):
            matrices.append(array)
        elif is_vector and array.size in (4, 5, 8, 12, 14) and not (is_whole and array.any()):
            lenses.append(array)
        elif array.size == 2 and is_whole and array.min() >= MIN_SIDE_PX:
            sizes.append(array)
    if len(matrices) == 2 and len(lenses) == 1:
        matrices.pop()
    # Further vectors beside one camera are rather its views' errors, which are saved after the coefficients.
    lenses = lenses[: len(matrices) or None]
    entries = [array_entry("size", size) for size in sizes[:1]]
    for kind, found in (("matrix", matrices), ("distortion", lenses)):
        entries += [array_entry(f"{kind} {number}", array) for number, array in enumerate(found, 1)]
    return entries
