"""Benchmarks and seeded studies. Run them with ``python -m benchmarks``."""
