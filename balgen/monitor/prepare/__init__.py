"""Readings made ready for the model: plausibility, proxies and averaging."""
