"""A saved run as one self-contained HTML file, or as a fragment for a notebook."""

from garchvar.report.html.writer import notebook_html, write_report

__all__ = ["notebook_html", "write_report"]
