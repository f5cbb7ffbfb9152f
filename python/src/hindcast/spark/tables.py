"""Iceberg tables: their schemas, and commits that replace whole days."""

import json
import random
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as f

from .native.contract import WrittenFile

SCHEMA_ATTEMPTS = 6
FEWEST_BLOOM_VALUES = 1 << 10
#: About what a row group holds of narrow rows.
MOST_BLOOM_VALUES = 1 << 22
PROPERTIES = {
    "format-version": "2",
    # Chunks commit side by side, and each but one then finds that the table has moved on.
    "commit.retry.num-retries": "20",
    "commit.retry.max-wait-ms": "10000",
    "write.distribution-mode": "hash",
    # Ids, times and sums never fit a dictionary, and giving up on one early saves much of the writing.
    "write.parquet.dict-size-bytes": "32768",
    "write.parquet.compression-level": "1",
}


def column_list(columns: list[dict[str, str]]) -> str:
    """A plan's columns as a table's definition and a reader's schema both take them."""
    return ", ".join(f"`{column['name']}` {column['type']}" for column in columns)


class ConflictError(Exception):
    pass


class Table:
    def __init__(self, spark: SparkSession, name: str, planned_at_ms: int) -> None:
        self._spark = spark
        self._name = name
        self._planned_at_ms = planned_at_ms

    def _load(self) -> Any:
        spark: Any = self._spark
        return self._iceberg().spark.Spark3Util.loadIcebergTable(spark._jsparkSession, self._name)

    def _ancestry(self) -> Iterator[Any]:
        """The current snapshot, then each one's parent."""
        table = self._load()
        snapshot = table.currentSnapshot()
        while snapshot is not None:
            yield snapshot
            parent = snapshot.parentId()
            snapshot = None if parent is None else table.snapshot(parent)

    def _find(self, wanted: Callable[[Any], bool]) -> Any:
        return next(filter(wanted, self._ancestry()), None)

    def _planned_on(self) -> Any:
        """Checking for conflicts from here stops a job that outlived its run from undoing a later run's work."""
        return self._find(lambda snapshot: snapshot.timestampMillis() <= self._planned_at_ms)

    def ensure(self, columns: list[dict[str, str]], partitions: list[str]) -> None:
        """Creates the table, or fits it to the columns. Other jobs may be doing the same."""
        for attempt in range(1, SCHEMA_ATTEMPTS + 1):
            try:
                return self._fit(columns, partitions)
            except Exception as error:
                if attempt == SCHEMA_ATTEMPTS or "AccessDenied" in str(error):
                    raise
                time.sleep(random.uniform(0, attempt / 2))

    def _fit(self, columns: list[dict[str, str]], partitions: list[str]) -> None:
        listed = column_list(columns)
        properties = ", ".join(f"'{key}' = '{value}'" for key, value in PROPERTIES.items())
        partitioning = f"PARTITIONED BY ({', '.join(partitions)})" if partitions else ""
        layout = f"USING iceberg {partitioning} TBLPROPERTIES ({properties})"
        self._spark.sql(f"CREATE TABLE IF NOT EXISTS {self._name} ({listed}) {layout}")
        present = {name.lower(): kind for name, kind in self._spark.table(self._name).dtypes}
        for column in columns:
            name = column["name"]
            kind = _kind(column)
            if present.get(name.lower()) == kind:
                continue
            # Iceberg cannot change a column's type, so days written before keep their values under another name.
            if name.lower() in present:
                self._alter(f"RENAME COLUMN `{name}` TO `{_retired(name, present[name.lower()])}`")
            if _retired(name, kind) in present:
                self._alter(f"RENAME COLUMN `{_retired(name, kind)}` TO `{name}`")
            else:
                self._alter(f"ADD COLUMN `{name}` {kind}")

    def _alter(self, change: str) -> None:
        self._spark.sql(f"ALTER TABLE {self._name} {change}")

    def restore(self, snapshot_id: str) -> None:
        """Undoes the commits of a job that was never recorded."""
        current = next(self._ancestry(), None)
        if current is not None and str(current.snapshotId()) == snapshot_id:
            return
        if current is not None and current.timestampMillis() > self._planned_at_ms:
            raise ConflictError(f"Found conflicting files: {self._name} changed after this job was planned.")
        self._load().manageSnapshots().setCurrentSnapshot(int(snapshot_id)).commit()

    def _fitted(self, rows: DataFrame) -> DataFrame:
        """The rows with the table's columns, and null in those that they lack."""
        given = {name.lower() for name in rows.columns}
        columns = []
        for field in self._spark.table(self._name).schema:
            value = f.col(f"`{field.name}`") if field.name.lower() in given else f.lit(None).cast(field.dataType)
            columns.append(value.alias(field.name))
        return rows.select(*columns)

    def replace(self, rows: DataFrame, condition: Column, run: str, sort_by: list[str] | None = None) -> str:
        """Replaces what meets the condition, and returns `<sequence number>:<snapshot id>`."""
        token = uuid.uuid4().hex
        options = {
            "isolation-level": "serializable",
            # Else a task holds a Parquet writer open for each of its days, and years of them outgrow the heap.
            "fanout-enabled": "false",
            "snapshot-property.hindcast-run": run,
            "snapshot-property.hindcast-commit": token,
        }
        planned_on = self._planned_on()
        if planned_on is not None:
            options["validate-from-snapshot-id"] = str(planned_on.snapshotId())
        rows = self._fitted(rows)
        if sort_by:
            # Iceberg would otherwise shuffle the rows by partition, and sort them by that alone.
            options["use-table-distribution-and-ordering"] = "false"
            rows = rows.sortWithinPartitions(*(f"`{name}`" for name in sort_by))
        # Overwrite by filter: a dynamic overwrite would keep a day whose last event was removed.
        rows.writeTo(self._name).options(**options).overwrite(condition)
        return self._ref(token)

    def takes_files(self, columns: list[dict[str, str]]) -> bool:
        """Whether files of one day each can be written for it, with no change that its readers would notice yet."""
        if not self._spark.catalog.tableExists(self._name):
            return True
        present = {name.lower(): kind for name, kind in self._spark.table(self._name).dtypes}
        wanted = {column["name"].lower(): _kind(column) for column in columns}
        keeps_types = all(present.get(name, kind) == kind for name, kind in wanted.items())
        partitions = [(field.name(), field.transform().toString()) for field in self._load().spec().fields()]
        return keeps_types and partitions == [("dt", "identity")]

    def field_ids(self, names: list[str]) -> dict[str, Any]:
        """As DuckDB's FIELD_IDS takes them."""
        schema = json.loads(self._iceberg().SchemaParser.toJson(self._load().schema()))
        fields = {field["name"].lower(): field for field in schema["fields"]}

        def ids_of(field: dict[str, Any]) -> Any:
            if isinstance(field["type"], str):
                return field["id"]
            inner = ("key", "value") if field["type"]["type"] == "map" else ("element",)
            return {"__duckdb_field_id": field["id"], **{part: field["type"][f"{part}-id"] for part in inner}}

        return {name: ids_of(fields[name.lower()]) for name in names}

    def new_data_folder(self) -> str:
        return str(self._load().locationProvider().newDataLocation(uuid.uuid4().hex))

    def replace_files(self, files: Sequence[WrittenFile], days: list[str], run: str) -> str:
        """As `replace`, for rows that are in the table's own files already."""
        token = uuid.uuid4().hex
        table = self._load()
        spec = table.spec()
        common = {"spec-id": spec.specId(), "content": "DATA", "file-format": "PARQUET"}
        day_field = spec.fields()[0].fieldId()
        parse = self._iceberg().ContentFileParser.fromJson
        mapper = self._iceberg().util.JsonUtil.mapper()
        change = self._overwrite(table, days, run).set("hindcast-commit", token)
        for file in files:
            own = {"file-path": file.location, "partition": {day_field: file.day}, "record-count": file.rows}
            change.addFile(parse(mapper.readTree(json.dumps({**common, **own, **(file.metrics or {})})), spec))
        change.commit()
        return self._ref(token)

    def _ref(self, token: str) -> str:
        own = self._find(lambda snapshot: snapshot.summary().get("hindcast-commit") == token)
        return f"{own.sequenceNumber()}:{own.snapshotId()}"

    def _iceberg(self) -> Any:
        spark: Any = self._spark
        return spark._jvm.org.apache.iceberg

    def _in_days(self, days: list[str] | None) -> Any:
        """None stands for all."""
        term = True if days is None else {"type": "in", "term": "dt", "values": days}
        return self._iceberg().expressions.ExpressionParser.fromJson(json.dumps(term))

    def _overwrite(self, table: Any, days: list[str] | None, run: str) -> Any:
        """A change that drops these days, and fails if another has touched them since the job was planned."""
        change = table.newOverwrite().overwriteByRowFilter(self._in_days(days)).set("hindcast-run", run)
        planned_on = self._planned_on()
        if planned_on is not None:
            change = change.validateFromSnapshot(planned_on.snapshotId())
        return change.validateNoConflictingData().validateNoConflictingDeletes()

    def has_snapshots(self, snapshots: list[str]) -> bool:
        table = self._load()
        return all(table.snapshot(int(each)) is not None for each in snapshots)

    def revert(self, days: list[str] | None, sources: list[dict[str, list[str]]], run: str) -> str:
        """Drops days and adds back the files that earlier snapshots had for them, in one commit."""
        token = uuid.uuid4().hex
        table = self._load()
        change = self._overwrite(table, days, run).set("hindcast-commit", token)
        for source in sources:
            snapshot = next(int(each) for each in source["snapshots"] if table.snapshot(int(each)) is not None)
            scan = table.newScan().useSnapshot(snapshot).includeColumnStats().filter(self._in_days(source["days"]))
            tasks = scan.planFiles().iterator()
            while tasks.hasNext():
                change = change.addFile(tasks.next().file())
        change.commit()
        return self._ref(token)

    def use_bloom_filters(self, columns: list[str], most_rows: int) -> None:
        """A filter's size is fixed beforehand, so it follows the most rows that any of the next files may have."""
        values = 1 << (min(max(most_rows, FEWEST_BLOOM_VALUES), MOST_BLOOM_VALUES) - 1).bit_length()
        wanted = {"write.parquet.bloom-filter-max-bytes": str(2 * MOST_BLOOM_VALUES)}
        for column in columns:
            wanted[f"write.parquet.bloom-filter-enabled.column.{column}"] = "true"
            wanted[f"write.parquet.bloom-filter-ndv.column.{column}"] = str(values)
        table = self._load()
        if any(table.properties().get(key) != value for key, value in wanted.items()):
            change = table.updateProperties()
            for key, value in wanted.items():
                change = change.set(key, value)
            change.commit()

    def mark(self) -> str:
        """Makes a snapshot with the present rows and schema."""
        token = uuid.uuid4().hex
        self._load().newFastAppend().set("hindcast-commit", token).commit()
        return self._ref(token)


def _kind(column: dict[str, str]) -> str:
    """A column's type as Spark spells it."""
    return column["type"].lower().replace(" ", "")


def _retired(name: str, kind: str) -> str:
    return f"_was_{kind.replace('<', '_').replace(',', '_').rstrip('>')}_{name.lower()}"
