"""One document for each kind of result."""

from __future__ import annotations

from sdld.report.document import Document
from sdld.report.documents.effect import effect_document
from sdld.report.documents.forest import forest_document
from sdld.report.documents.landmarks import landmarks_document
from sdld.report.documents.prespecified import prespecified_document
from sdld.report.documents.tree import tree_document
from sdld.results.findings import Findings, LandmarkFindings, PrespecifiedFindings, TreeFindings
from sdld.results.forest_findings import ForestFindings


def document_of(findings: Findings | LandmarkFindings) -> Document:
    """Return all that there is to say of some findings."""
    if isinstance(findings, LandmarkFindings):
        return landmarks_document(findings)
    if isinstance(findings, ForestFindings):
        return forest_document(findings)
    if isinstance(findings, PrespecifiedFindings):
        return prespecified_document(findings)
    return tree_document(findings) if isinstance(findings, TreeFindings) else effect_document(findings)
