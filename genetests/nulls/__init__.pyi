from ._choice import choose_family
from ._family import Family, Residuals
from ._names import FAMILIES, MAY_BE_BINARY
from ._null_model import DiagonalWhitener, NullModel, SampleCovariance

__all__ = [
    "FAMILIES", "MAY_BE_BINARY", "DiagonalWhitener", "Family", "NullModel", "Residuals",
    "SampleCovariance", "choose_family",
]  # fmt: skip
