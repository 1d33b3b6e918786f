"""The outputs of a result as strings, without a file."""

from sdld.report.documents import document_of
from sdld.report.render.html import as_page


def report_page(found):
    return as_page(document_of(found.internal).page())


def said(found, details=True):
    """The summary on one line."""
    return " ".join(found.summary(details=details).split())
