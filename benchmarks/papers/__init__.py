"""The papers' figures, reproduced through the product: `python -m benchmarks.papers`."""
