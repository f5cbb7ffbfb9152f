"""The functions that Spark calls on a worker. They find DuckDB and Arrow before anything imports those."""

import importlib
import platform
import sys
from collections.abc import Iterable, Iterator

from pyspark import SparkFiles

from .contract import Work, WrittenFile

LIBRARIES = ("duckdb", "pyarrow", "pyarrow.fs", "pyarrow.parquet")


def _use(archive: str | None) -> None:
    folder = archive and SparkFiles.get(archive)
    if folder and folder not in sys.path:
        sys.path.insert(0, folder)


def obstacle(archive: str | None, release: str, trial_location: str) -> str | None:
    """Why this worker cannot do the work, if it cannot. It writes a file to find out."""
    _use(archive)
    python = f"Python {platform.python_version()} on {platform.machine()} ({sys.executable})"
    for library in LIBRARIES:
        try:
            importlib.import_module(library)
        except Exception as error:
            return f"the workers' {python} cannot import {library}: {error}"
    version = sys.modules["duckdb"].__version__
    if not version.startswith(f"{release}."):
        return f"the workers' {python} has duckdb {version}, and the SQL is for {release}"
    from .output import open_output

    try:
        with open_output(trial_location) as stream:
            stream.write(b"trial")
    except Exception as error:
        return f"pyarrow on the workers cannot write {trial_location}: {error}"
    return None


def run_task(archive: str | None, work: Work, task: int, batches: Iterable[bytes]) -> Iterator[WrittenFile]:
    _use(archive)
    from .task import compute

    return iter(compute(work, task, batches))
