"""Records with a row a visit, turned into a study with a row a person."""

from sdld.data.visits.preparation import prepare
from sdld.data.visits.prepared import PreparedStudy

__all__ = ["PreparedStudy", "prepare"]
