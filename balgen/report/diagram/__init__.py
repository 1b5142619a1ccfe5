"""The parts of a flowsheet, and where they go."""
