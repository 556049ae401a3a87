"""What every package uses: errors, argument checks, compiling, memory, threads and files.

Names load on first use, so that `genetests --help` does not wait for numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
