"""Point-in-time features for data frames. Each function runs the `hindcast` command, which needs Node."""

# Spark's workers import this package too, and may have none of its dependencies. So nothing here loads one yet.
from .notebook.cli import HindcastError, HindcastWarning, LakeOptions
from .notebook.commands import backfill, join, promote, read, stage, status, tag

__all__ = [
    "HindcastError",
    "HindcastWarning",
    "LakeOptions",
    "backfill",
    "join",
    "promote",
    "read",
    "stage",
    "status",
    "tag",
]
