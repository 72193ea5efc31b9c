"""Typed values as msgpack, with their arrays beside it as raw bytes. Nothing is pickled, and no array copied here."""

import math
from collections.abc import Sequence
from typing import Any, Literal, TypeVar

import msgspec
import numpy as np

T = TypeVar("T")
Part = bytes | memoryview

_DTYPES = {np.dtype(code).str: np.dtype(code) for code in "?bBhHiIqQefdFD"}


class MalformedError(ValueError):
    """Bytes that are not the expected message."""


class _ArrayLabel(msgspec.Struct, omit_defaults=True):
    dtype: str
    shape: tuple[int, ...]
    array: int
    """Its place among the message's arrays."""
    packing: Literal["jpeg", "png"] | None = None


def encode(value: object, quality: int | None = None) -> tuple[bytes, list[Part]]:
    """The msgpack form of `value` and the bytes of its arrays, which must not be changed afterwards.

    With a JPEG `quality`, pictures and masks are compressed.
    """
    arrays: list[Part] = []

    def label(item: object) -> object:
        if isinstance(item, np.generic):
            return item.item()
        if not isinstance(item, np.ndarray) or item.dtype.str not in _DTYPES:
            raise TypeError(f"{getattr(item, 'dtype', type(item))} cannot be sent")
        if quality is not None:
            from lissom.nodes.bus.pictures import compress

            if compressed := compress(item, quality):
                arrays.append(compressed[1])
                return _ArrayLabel(item.dtype.str, item.shape, len(arrays) - 1, compressed[0])
        arrays.append(np.ascontiguousarray(item).reshape(-1).view(np.uint8).data)
        return _ArrayLabel(item.dtype.str, item.shape, len(arrays) - 1)

    return msgspec.msgpack.encode(value, enc_hook=label), arrays


def decode(kind: type[T], packed: Part | msgspec.Raw, arrays: Sequence[Part] = ()) -> T:
    """The inverse of `encode`. Raises MalformedError, and nothing else, for whatever is not a `kind`."""

    def restore(_: object, item: object) -> Any:
        label = msgspec.convert(item, _ArrayLabel)
        if label.dtype not in _DTYPES or not 0 <= label.array < len(arrays) or min(label.shape, default=0) < 0:
            raise ValueError("an array's label is wrong")
        dtype, data = _DTYPES[label.dtype], arrays[label.array]
        if label.packing:
            from lissom.nodes.bus.pictures import expand

            return expand(label.packing, bytes(data), label.shape)
        if math.prod(label.shape) * dtype.itemsize != len(data):
            raise ValueError("an array's bytes do not fill its shape")
        array = np.frombuffer(data, dtype).reshape(label.shape)
        # ZeroMQ packs small parts at odd addresses, and numba would compile its kernels anew for such arrays.
        return array if array.flags.aligned and array.flags.writeable else array.copy()

    try:
        return msgspec.msgpack.decode(packed, type=kind, dec_hook=restore)
    except (msgspec.MsgspecError, ValueError, TypeError, OverflowError, RecursionError) as error:
        raise MalformedError(str(error)) from None
