"""Case files: a problem, its settings and its probes, written in TOML with units."""

from dgmoments.case.loading import Case, load_case

__all__ = ["Case", "load_case"]
