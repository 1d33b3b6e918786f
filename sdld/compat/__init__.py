"""R's ``ltmle`` and ``ltmleMSM``, with their arguments, defaults and helpers, on the native engine."""

from sdld.compat.helpers import BinaryToCensoring, MaintainControl, MaintainTreatment
from sdld.compat.means import ltmle
from sdld.compat.msm import ltmle_msm

__all__ = ["BinaryToCensoring", "MaintainControl", "MaintainTreatment", "ltmle", "ltmle_msm"]
