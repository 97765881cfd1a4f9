"""One self-contained HTML page for a result. Users reach it through the result's `to_html`."""

from ppcheck.report._page import write_report

__all__ = ["write_report"]
