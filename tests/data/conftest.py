"""A pipe with two flow meters, and short ways to read its data."""

import pytest

from balgen.data import ReadOptions, read
from balgen.plant import Plant


def _pipe(inlet=None, outlet=None, **fields):
    streams = {
        "in": {"from": "env", "to": "tank", "measured": inlet or ["Q"]},
        "out": {"from": "tank", "to": "env", "measured": ["Q"] if outlet is None else outlet},
    }
    return Plant(streams=streams, **fields)


@pytest.fixture(scope="session")
def pipe():
    """Make a plant from what is measured at its inlet and at its outlet."""
    return _pipe


@pytest.fixture
def load(tmp_path):
    """Read sources with options; texts and bytes are saved as files first."""

    def load(*sources, plant=None, extra=(), **options):
        sources = list(sources)
        for number, source in enumerate(sources):
            if isinstance(source, str | bytes):
                sources[number] = tmp_path / f"{'abcd'[number]}.csv"
                sources[number].write_bytes(source.encode() if isinstance(source, str) else source)
        return read(plant or _pipe(), sources, ReadOptions(**options), extra=extra)

    return load


@pytest.fixture(scope="session")
def told():
    """The messages of one kind of notice, as one text."""
    return lambda readings, kind: " ".join(n.message for n in readings.notices if n.kind == kind)
