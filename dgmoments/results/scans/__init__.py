"""The results of a scan: its points, its table and its plot."""
