"""balgen turns a plant layout into every mass balance that can check its sensors.

The names in ``__init__.pyi`` are the public API. Each is imported when it is first used, since
sympy, pandas and matplotlib take a second each to load.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
