from ._choice import choose_family
from ._family import Residuals
from ._names import FAMILIES
from ._null_model import DiagonalWhitener, NullModel

__all__ = [
    "FAMILIES", "DiagonalWhitener", "NullModel", "Residuals", "choose_family",
]  # fmt: skip
