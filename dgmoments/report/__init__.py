"""One HTML page about a run or a scan, which opens offline."""

from dgmoments.report.page import write_report

__all__ = ["write_report"]
