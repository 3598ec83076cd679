"""Messages between neighbours, to bytes and back, with every check on them.

A message is one frame: a 24-byte header, then the payload as little-endian doubles.
"""

import struct

from numpy import frombuffer, isfinite

from dkfnode.arrays import FLOAT, Vector

VERSION = 1
HEADER = struct.Struct("<HHIIHHQ")
"""Version, sender, run, step, round, phase, votes."""
HEADER_BYTES = HEADER.size
MAX_BYTES = 4 << 20
PHASE_UNITS = 1 << 15
"""The phase says how far into the step the sender's clock was, in these parts of a step."""


class Refused(Exception):
    """A peer's message cannot be accepted. The one argument is the reason that it is counted under."""


def message_bytes(floats: int) -> int:
    """The length of a message that carries this many numbers."""
    return HEADER_BYTES + FLOAT.itemsize * floats


def is_finite(data: bytes, start: int = 0) -> bool:
    """Whether the doubles from `start` on are all finite."""
    # Only infinities, NaNs and numbers above 1e303 have these highest bytes, and looking is far quicker than numpy.
    highest = data[start + 7 :: 8]
    return (0x7F not in highest and 0xFF not in highest) or bool(isfinite(frombuffer(data, FLOAT, -1, start)).all())


def encode(run: int, sender: int, step: int, round_: int, phase: int, votes: int, payload: Vector) -> bytes:
    """One message. An empty payload says that the sender has nothing to say in this round."""
    return HEADER.pack(VERSION, sender, run, step, round_, phase, votes) + payload.tobytes()


def decode(frame: bytes, run: int) -> tuple[int, int, int, int, int, Vector]:
    """The sender, step, round, phase, votes and payload of a message of this run."""
    length = len(frame)
    if not HEADER_BYTES <= length <= MAX_BYTES or length % 8:
        raise Refused("oversized" if length > MAX_BYTES else "malformed")
    version, sender, its_run, step, round_, phase, votes = HEADER.unpack_from(frame)
    if version != VERSION:
        raise Refused("other version")
    if its_run != run:
        raise Refused("other run")
    if not is_finite(frame, HEADER_BYTES):
        raise Refused("not finite")
    return sender, step, round_, phase, votes, frombuffer(frame, FLOAT, -1, HEADER_BYTES)
