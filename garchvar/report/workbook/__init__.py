"""A run's saved tables as one Excel file."""

from garchvar.report.workbook.writer import write_workbook

__all__ = ["write_workbook"]
