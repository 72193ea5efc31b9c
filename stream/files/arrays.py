"""NumPy's and MATLAB's array files, recognised by content and measured before they are unpacked."""

import io
import math
import tokenize
import warnings
import zipfile
import zlib
from typing import IO

import numpy as np

from lissom.stream.data import Array
from lissom.stream.errors import InputError

_NPZ, _NPY, _MAT = b"PK\x03\x04", b"\x93NUMPY", b"MATLAB"
_DAMAGE = (
    *(EOFError, IndexError, NotImplementedError, OSError, RuntimeError, SyntaxError, TypeError, ValueError),
    *(tokenize.TokenError, zipfile.BadZipFile, zlib.error),
)


def is_array_file(content: bytes) -> bool:
    """Whether `content` is that of an .npz, .npy or .mat file."""
    return content.startswith((_NPZ, _NPY, _MAT))


def load_arrays(content: bytes, name: str, max_bytes: int) -> dict[str, Array]:
    """The file's arrays of real numbers by name; an .npy's is named ''. Nothing is ever unpickled."""
    try:
        if content.startswith(_MAT):
            return _load_mat(content, name, max_bytes)
        if content.startswith(_NPY):
            return _load_npy(io.BytesIO(content), "", name, max_bytes)
        arrays: dict[str, Array] = {}
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist():
                raise InputError(f"{name} is a spreadsheet or a document.", "Save it as CSV.")
            _check_size(sum(member.file_size for member in archive.infolist()), name, max_bytes)
            for member in archive.namelist():
                if member.endswith(".npy"):
                    with archive.open(member) as file:
                        arrays |= _load_npy(file, member.removesuffix(".npy"), name, max_bytes)
        return arrays
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged(name) from error


def _load_npy(file: IO[bytes], key: str, name: str, max_bytes: int) -> dict[str, Array]:
    major, _ = np.lib.format.read_magic(file)
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.kind not in "fiu":
        return {}
    _check_size(math.prod(shape) * dtype.itemsize, name, max_bytes)
    file.seek(0)
    return {key: np.lib.format.read_array(file, allow_pickle=False)}


def _load_mat(content: bytes, name: str, max_bytes: int) -> dict[str, Array]:
    from scipy.io import matlab

    if content.startswith(b"MATLAB 7.3"):
        raise InputError(f"{name} is in MATLAB's HDF5 format.", "Save it again with the option '-v7'.")
    try:
        with warnings.catch_warnings(action="ignore"):
            variables = matlab.whosmat(io.BytesIO(content))
            numeric = {key: shape for key, shape, kind in variables if kind in ("double", "single") or "int" in kind}
            _check_size(sum(8 * math.prod(shape) for shape in numeric.values()), name, max_bytes)
            loaded = matlab.loadmat(io.BytesIO(content), variable_names=list(numeric))
    except matlab.MatReadError as error:
        raise _damaged(name) from error
    return {key: loaded[key] for key in numeric if loaded[key].dtype.kind in "fiu"}


def _check_size(size: int, name: str, max_bytes: int) -> None:
    if size > max_bytes:
        raise InputError(f"{name} unpacks to more than the limit of {max_bytes >> 20} MB.", "Save only what is needed.")


def _damaged(name: str) -> InputError:
    return InputError(f"{name} is damaged or cut short.", "Save or copy it again.")
