"""Default bounds on enumeration, kept apart so that ``--help`` can show them without delay."""

MAX_SUBSYSTEMS = 20_000
MAX_EQUATIONS = 10_000
