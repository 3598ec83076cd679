"""Messages between neighbours, to bytes and back, with every check on them.

A message is one frame: a 24-byte header, then the payload as little-endian doubles.
"""

import math
import struct

import numpy as np

from dkfnode.arrays import FLOAT, Vector

VERSION = 1
HEADER = struct.Struct("<HHIIHHQ")
"""Version, sender, run, step, round, phase, votes."""
MAX_BYTES = 4 << 20
PHASE_UNITS = 1 << 15
"""The phase says how far into the step the sender's clock was, in these parts of a step."""


class Refused(Exception):
    """A peer's message cannot be accepted. The one argument is the reason that it is counted under."""


def message_bytes(floats: int) -> int:
    """The length of a message that carries this many numbers."""
    return HEADER.size + FLOAT.itemsize * floats


def is_finite(vector: Vector) -> bool:
    """Whether every entry is finite. A dot product settles it in a third of the time, unless that overflows."""
    return math.isfinite(vector.dot(vector)) or bool(np.isfinite(vector).all())


def encode(run: int, sender: int, step: int, round_: int, phase: int, votes: int, payload: Vector) -> bytes:
    """One message. An empty payload says that the sender has nothing to say in this round."""
    return HEADER.pack(VERSION, sender, run, step, round_, phase, votes) + payload.tobytes()


def decode(frame: bytes, run: int) -> tuple[int, int, int, int, int, Vector]:
    """The sender, step, round, phase, votes and payload of a message of this run."""
    if len(frame) > MAX_BYTES:
        raise Refused("oversized")
    if len(frame) < HEADER.size or len(frame) % 8:
        raise Refused("malformed")
    version, sender, its_run, step, round_, phase, votes = HEADER.unpack_from(frame)
    if version != VERSION:
        raise Refused("other version")
    if its_run != run:
        raise Refused("other run")
    payload = np.frombuffer(frame, FLOAT, -1, HEADER.size)
    if not is_finite(payload):
        raise Refused("not finite")
    return sender, step, round_, phase, votes, payload
