"""One task: its rows go into DuckDB, which runs the plan's query and writes Parquet."""

import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import duckdb
import pyarrow
from pyarrow import parquet
from pyspark.sql.pandas.types import to_arrow_schema

from .contract import INPUT_COLUMN, Work, WrittenFile, column_of
from .output import iceberg_metrics, upload

#: The rows are in order of their days, so a file that is closed is finished.
OPEN_FILES = 4


def _text(value: str) -> str:
    return "'" + value.replace("'", "''") + "'"


def _name(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def _connect(work: Work, scratch: Path) -> duckdb.DuckDBPyConnection:
    # Spark runs a task on each core.
    own: dict[str, Any] = {"threads": 1, "memory_limit": work.memory_limit, "temp_directory": str(scratch / "spill")}
    connection = duckdb.connect(config={**work.step["config"], **own})
    connection.execute(f"{work.step['setUp']}; SET partitioned_write_max_open_files = {OPEN_FILES}")
    return connection


def _receive(connection: duckdb.DuckDBPyConnection, work: Work, batches: Iterable[bytes]) -> None:
    """Stores the rows, since the query reads them more than once. What does not fit in memory spills."""
    schema = to_arrow_schema(work.schema, timestamp_utc=False)
    failures: list[BaseException] = []

    def decoded() -> Iterator[Any]:
        try:
            for batch in batches:
                yield pyarrow.ipc.read_record_batch(pyarrow.py_buffer(batch), schema)
        except BaseException as error:
            failures.append(error)

    connection.register("_arriving", pyarrow.RecordBatchReader.from_batches(schema, decoded()))
    connection.execute("CREATE TEMP TABLE _received AS FROM _arriving")
    # Raised here, where no library can take it for the end of the rows.
    if failures:
        raise failures[0]
    for index, each in enumerate(work.step["inputs"]):
        columns = ", ".join(f"{column_of(index, nth)} AS {_name(name)}" for nth, name in enumerate(each["columns"]))
        rows = f"SELECT {columns} FROM _received WHERE {INPUT_COLUMN} = {index}"
        connection.execute(f"CREATE TEMP VIEW {each['name']} AS {rows}")


def _struct(fields: dict[str, Any]) -> str:
    items = (f"{_text(key)}: {_struct(value) if isinstance(value, dict) else value}" for key, value in fields.items())
    return "{" + ", ".join(items) + "}"


def _write(connection: duckdb.DuckDBPyConnection, work: Work, task: int, folder: Path) -> None:
    query = work.step["sql"]
    options = work.step["parquet"]
    if task in work.days:
        first, last = work.days[task]
        query = f"FROM ({query}) WHERE dt BETWEEN DATE {_text(first)} AND DATE {_text(last)}"
    if work.field_ids:
        query = f"FROM ({query}) ORDER BY dt"
        options += f", PARTITION_BY dt, WRITE_PARTITION_COLUMNS, FIELD_IDS {_struct(work.field_ids)}"
    else:
        options += ", PER_THREAD_OUTPUT"
    connection.execute(f"COPY ({query}) TO {_text(str(folder))} ({options})")


def _publish(work: Work, path: Path) -> WrittenFile | None:
    rows = parquet.read_metadata(path).num_rows
    if rows == 0:
        return None
    # No two tries of a task share a name, and only those of the try that succeeded are committed.
    name = f"{uuid.uuid4().hex}.parquet"
    if work.field_ids:
        day = path.parent.name.removeprefix("dt=")
        written = WrittenFile(f"{work.folder}/{day}-{name}", rows, day, iceberg_metrics(path, work.field_ids))
    else:
        written = WrittenFile(f"{work.folder}/{name}", rows)
    upload(path, written.location)
    return written


def compute(work: Work, task: int, batches: Iterable[bytes]) -> list[WrittenFile]:
    # An executor's own folders are on its large disk.
    executor_folder = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or None
    with tempfile.TemporaryDirectory(dir=executor_folder) as name:
        scratch = Path(name)
        with _connect(work, scratch) as connection:
            _receive(connection, work, batches)
            _write(connection, work, task, scratch / "rows")
        written = [_publish(work, path) for path in sorted(scratch.glob("rows/**/*.parquet"))]
    return [file for file in written if file]
