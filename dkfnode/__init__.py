"""Everything that runs on a node of a distributed Kalman filter."""

__version__ = "0.1.0"

__all__ = ["__version__"]
