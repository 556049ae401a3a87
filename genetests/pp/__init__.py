"""From counts to the values that the tests take."""

from ._log_cpm import log_cpm

__all__ = ["log_cpm"]
