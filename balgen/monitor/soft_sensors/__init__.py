"""Soft sensors, which guard sensors that no balance reaches."""
