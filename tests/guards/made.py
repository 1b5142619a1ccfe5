"""Small plants and simulated series that the tests of the guards share."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from balgen.plant import Plant


def wander(random, memory, n):
    """AR(1) noise of unit variance."""
    news = random.normal(size=n + 500) * np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], news)[500:]


def pipe(flow=None, **sections):
    """A plant without redundancy: Q_in and COD_in are all that is measured."""
    streams = {
        "in": {"from": "env", "to": "tank", "measured": {"Q": flow, "COD": None}},
        "out": {"from": "tank", "to": "env"},
    }
    return Plant(components=["COD"], streams=streams, **sections)


def coagulation(seed=0, n=3000, memory=0.5):
    """An outlet that depends on three wandering inputs."""
    random = np.random.default_rng(seed)
    storm = wander(random, 0.9, n)
    frame = pd.DataFrame(
        {
            "Q_in": 10 + 0.6 * storm + 0.8 * wander(random, 0.9, n),
            "COD_in": 10 + 0.6 * storm + 0.8 * wander(random, 0.9, n),
            "dose": 10 + wander(random, 0.9, n),
        },
        pd.RangeIndex(n, name="day"),
    )
    exact = frame.Q_in * frame.COD_in / 10 + 0.1 * (frame.dose - 10) ** 2 - 0.7 * frame.dose + 10
    return frame.assign(outlet=exact + 0.3 * wander(random, memory, n))


def thickener(proxy="VSS"):
    """A COD balance whose sludge is sampled rarely."""
    streams = {
        "feed": {"from": "env", "to": "tank", "measured": ["Q", "COD"]},
        "water": {"from": "tank", "to": "env", "measured": ["Q", "COD"]},
        "sludge": {"from": "tank", "to": "env", "measured": {"Q": {}, "COD": {"proxy": proxy}}},
    }
    return Plant(components=["COD"], streams=streams)


def thickener_data(seed=0, days=730, every=30):
    """The sludge's COD per VSS wanders by 4% over weeks, which no fit can follow."""
    random = np.random.default_rng(seed)
    true = pd.DataFrame(index=pd.RangeIndex(days, name="day"))
    for name, mean in {"Q_sludge": 100, "Q_water": 400, "COD_water": 1, "VSS": 30}.items():
        true[name] = mean * (1 + 0.12 * wander(random, 0.7, days))
    true["COD_sludge"] = true.VSS * 1.42 * (1 + 0.04 * wander(random, 0.95, days))
    true["Q_feed"] = true.Q_sludge + true.Q_water
    true["COD_feed"] = (
        true.Q_sludge * true.COD_sludge + true.Q_water * true.COD_water
    ) / true.Q_feed
    data = true * (1 + 0.015 * random.normal(size=true.shape))
    return data.assign(COD_sludge=data.COD_sludge.where(data.index % every == 0))
