"""The decoder gives back what was encoded, and refuses all else with a reason."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dkfnode import wire
from dkfnode.protocol import Letter, Order, Ration, Start, Status, pack, unpack_letter, unpack_order

RUN = 77
FIELDS = st.tuples(*(st.integers(0, 2**bits - 1) for bits in (16, 32, 16, 16, 64)))
PAYLOADS = st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=40).map(np.array)


@given(FIELDS, PAYLOADS)
def test_a_message_comes_back_bit_for_bit_with_24_bytes_above_its_numbers(fields, payload):
    frame = wire.encode(RUN, *fields, payload)
    *decoded, numbers = wire.decode(frame, RUN)
    assert (tuple(decoded), numbers.tobytes()) == (fields, payload.tobytes())
    assert len(frame) == wire.message_bytes(len(payload)) == 24 + 8 * len(payload)


@given(FIELDS, PAYLOADS, st.data())
def test_a_damaged_message_is_refused_or_is_sound(fields, payload, data):
    frame = bytearray(wire.encode(RUN, *fields, payload))
    start = data.draw(st.integers(0, len(frame)))
    frame[start : start + data.draw(st.integers(0, 16))] = data.draw(st.binary(max_size=16))
    try:
        *decoded, numbers = wire.decode(bytes(frame), RUN)
    except wire.Refused as refusal:
        assert refusal.args[0] in ("malformed", "other version", "other run", "not finite")
    else:
        assert np.isfinite(numbers).all()
        assert wire.encode(RUN, *decoded, numbers) == frame


@given(PAYLOADS, st.sampled_from([np.nan, np.inf, -np.inf]), st.integers(0, 40))
def test_a_number_that_is_not_finite_is_refused_wherever_it_stands(payload, poison, place):
    with pytest.raises(wire.Refused, match="not finite"):
        wire.decode(wire.encode(RUN, 0, 0, 0, 0, 0, np.insert(payload, min(place, len(payload)), poison)), RUN)


def test_letters_and_orders_come_back_and_belong_to_their_run():
    letter = Letter(3, Status(5, 6, awaited=(1, 2), position=0.5), ((1, b"batch"),))
    order = Order(5, (1,), Start(0, False, None), (Ration(0, 9, b"", b""),))
    assert unpack_letter(pack(letter, RUN), RUN) == letter
    assert unpack_order(pack(order, RUN), RUN) == order
    with pytest.raises(wire.Refused, match="other run"):
        unpack_order(pack(order, RUN + 1), RUN)


def test_an_order_of_the_wrong_shape_is_refused():
    with pytest.raises(wire.Refused, match="malformed"):
        unpack_order(pack(Order(5, rations=7), RUN), RUN)


@given(st.binary(max_size=60))
def test_rubbish_is_no_letter(rubbish):
    with pytest.raises(wire.Refused):
        unpack_letter(rubbish, RUN)
