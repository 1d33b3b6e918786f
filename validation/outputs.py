"""The outputs of a result as strings, without a file."""

from sdld.report.documents import document_of
from sdld.report.render.html import as_page
from sdld.results.reportable import Reportable


def report_page(found: Reportable) -> str:
    """Return the page."""
    return as_page(document_of(found.internal).page())


def said(found: Reportable, details: bool = True) -> str:
    """Return the summary on one line."""
    return " ".join(found.summary(details=details).split())
