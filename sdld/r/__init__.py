"""The bridge to R. It needs the ``r`` extra; R starts at the first call, never on import."""

from sdld.r.checking import Crosscheck, crosscheck
from sdld.r.conversion import from_r, to_r
from sdld.r.estimator import Ltmle
from sdld.r.session import RError, RWarning
from sdld.r.trees import from_rpart, to_partykit

__all__ = [
    "Crosscheck",
    "Ltmle",
    "RError",
    "RWarning",
    "crosscheck",
    "from_r",
    "from_rpart",
    "to_partykit",
    "to_r",
]
