"""What the driver and its tasks hand to each other. It imports neither DuckDB nor Arrow, which a worker may lack."""

from dataclasses import dataclass
from typing import Any

from pyspark.sql.types import StructType

#: Says which of the query's inputs a row is of.
INPUT_COLUMN = "_input"


def column_of(input_index: int, column_index: int) -> str:
    """The inputs share one shuffle, so each has columns of its own in it."""
    return f"_i{input_index}_c{column_index}"


@dataclass(frozen=True)
class Work:
    #: The plan's step.
    step: dict[str, Any]
    #: DuckDB's, for one task.
    memory_limit: str
    #: Of the rows that arrive.
    schema: StructType
    #: Where the files go.
    folder: str
    #: For an Iceberg table: its columns' ids, as DuckDB takes them. It gets files of one day each.
    field_ids: dict[str, Any] | None
    #: By task, the first and last day that it answers for. The other tasks answer for all.
    days: dict[int, tuple[str, str]]


@dataclass(frozen=True)
class WrittenFile:
    location: str
    rows: int
    #: These two are set for an Iceberg table. `metrics` is in the JSON form of Iceberg's data files.
    day: str | None = None
    metrics: dict[str, Any] | None = None
