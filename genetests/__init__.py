"""Gene-set, region and ratio tests whose p-values are right at any depth."""

import lazy_loader

from genetests import _compat

__version__ = "0.2.0"

# The names in `__init__.pyi` load on first use, so that this does not wait for numba or pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_compat.install()
