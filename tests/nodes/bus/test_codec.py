from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from lissom.nodes.bus import codec
from lissom.nodes.bus.messages import FrameMessage
from lissom.stream.data import Frame

DTYPES = st.sampled_from([np.dtype(name) for name in ("bool", "uint8", "int32", "uint32", "float32", "float64")])
ARRAYS = arrays.arrays(DTYPES, arrays.array_shapes(min_dims=0, max_dims=3, min_side=0))
EXAMPLE = FrameMessage(Frame(3, 0.1, np.arange(24, dtype=np.uint8).reshape(2, 4, 3)), np.ones((2, 4), bool))


@given(st.integers(0, 2**40), st.floats(allow_nan=False), ARRAYS, st.none() | ARRAYS, st.booleans())
def test_a_message_comes_back_bit_for_bit(index, time_s, image, selection, transposed):
    image = image.T if transposed else image
    packed, parts = codec.encode(FrameMessage(Frame(index, time_s, image), selection))
    back = codec.decode(FrameMessage, packed, [bytes(part) for part in parts])
    assert (back.frame.index, back.frame.time_s, back.selection is None) == (index, time_s, selection is None)
    for sent, got in ((image, back.frame.image), (selection, back.selection)):
        if sent is not None:
            assert (got.dtype, got.shape, got.tobytes()) == (sent.dtype, sent.shape, sent.tobytes())
            assert got.flags.writeable and got.flags.aligned


@given(st.data())
def test_damaged_bytes_give_a_message_or_one_kind_of_error(data):
    packed, parts = codec.encode(EXAMPLE)
    start = data.draw(st.integers(0, len(packed)))
    damaged = packed[:start] + data.draw(st.binary(max_size=4)) + packed[start + data.draw(st.integers(0, 4)) :]
    with suppress(codec.MalformedError):
        assert isinstance(codec.decode(FrameMessage, damaged, parts).frame.image, np.ndarray)


@given(st.data())
def test_a_message_that_is_cut_short_is_malformed(data):
    packed, parts = codec.encode(EXAMPLE)
    whole = [packed, *map(bytes, parts)]
    place = data.draw(st.integers(0, 2))
    whole[place] = whole[place][: data.draw(st.integers(0, len(whole[place]) - 1))]
    with pytest.raises(codec.MalformedError):
        codec.decode(FrameMessage, whole[0], whole[1:])


def test_objects_are_neither_sent_nor_received():
    with pytest.raises(TypeError):
        codec.encode(np.array([object()]))
    packed, _ = codec.encode(FrameMessage(Frame(0, 0.0, np.zeros(1, np.int64))))
    with pytest.raises(codec.MalformedError):
        codec.decode(FrameMessage, packed.replace(b"<i8", b"|O8"), [bytes(8)])
