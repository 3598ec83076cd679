"""How large a topology may be. Each limit is above real use, and is there to make a slip fail at once."""

FILE_BYTES = 4 << 20
DEPTH = 32
VALUES = 1_000_000
"""Values in the file once its aliases are written out."""
NODES = 10_000
EDGES = 500_000
STATES = 200
STEPS = 1_000_000_000
ROUNDS = 60_000
LEAST_VARIANCE = 1e-100
LARGEST = 1e100
"""Variances and coordinates get multiplied by each other, and double precision ends near 1e308."""
