"""Plots of results. Each draws from log p, and takes and returns a matplotlib Axes."""

from ._bars import contributions, top_sets
from ._diagnostics import diagnostics
from ._scatter import manhattan, qq, volcano

__all__ = ["contributions", "diagnostics", "manhattan", "qq", "top_sets", "volcano"]
