"""Scans Parquet files. A table's are read by its schema, and without the rows that it has deleted."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as f
from pyspark.sql import types as t

from .file_keys import with_file_key
from .json_text import Sql
from .records import FileGroup
from .storage import exact_path

#: As lib/types/field-tree.ts describes them.
TableField = dict[str, Any]
TableType = dict[str, Any]


@dataclass(frozen=True)
class TypedSql:
    value: Sql
    kind: t.DataType


@dataclass(frozen=True)
class ParquetScan:
    #: With `_file` and the files' constants.
    frame: DataFrame
    names: list[str]
    fields: list[TypedSql]


def depth(kind: t.DataType) -> int:
    """How many structs, maps and lists a type has inside one another."""
    if isinstance(kind, t.StructType):
        return 1 + max((depth(field.dataType) for field in kind), default=0)
    if isinstance(kind, t.MapType):
        return 1 + depth(kind.valueType)
    return 1 + depth(kind.elementType) if isinstance(kind, t.ArrayType) else 0


def _spark_type(kind: TableType, field_of: Callable[[TableField, t.DataType], t.StructField]) -> t.DataType:
    if kind["kind"] == "list":
        return t.ArrayType(_spark_type(kind["item"], field_of))
    if kind["kind"] == "map":
        return t.MapType(_spark_type(kind["key"], field_of), _spark_type(kind["value"], field_of))
    if kind["kind"] == "struct":
        return t.StructType([field_of(field, _spark_type(field["type"], field_of)) for field in kind["fields"]])
    return t.DataType.fromDDL(kind["leaf"])


def _table_schemas(fields: list[TableField], file_schema: str) -> tuple[Any, Any]:
    """The columns as the file names or numbers them, and as the table calls them now."""
    has_ids = re.search(r" = \d+( \{|;)$", file_schema, re.M) is not None
    lowered = file_schema.lower()

    def stored(field: TableField, kind: t.DataType) -> t.StructField:
        if has_ids and "id" in field:
            return t.StructField(f"_field{field['id']}", kind, metadata={"parquet.field.id": field["id"]})
        present = [name for name in field["storedAs"] if re.search(f" {re.escape(name.lower())}[ ;]", lowered)]
        return t.StructField((present or field["storedAs"] or [field["name"]])[0], kind)

    whole = {"kind": "struct", "fields": fields}
    return _spark_type(whole, stored), _spark_type(whole, lambda field, kind: t.StructField(field["name"], kind))


def _without_deleted(group: FileGroup, rows: DataFrame) -> DataFrame:
    thinned = [file for file in group.files if "deletedRows" in file]
    lists = group.spark.read.csv([exact_path(file["deletedRows"]) for file in thinned], schema="_row BIGINT")
    deleted = with_file_key(lists, thinned, f.col("_row"), field="deletedRows")
    return rows.join(deleted, ["_file", "_row"], "anti")


def _from_nanos(field: TypedSql, name: str, file_schema: str) -> TypedSql:
    """Spark reads a time in nanoseconds as a number."""
    found = re.search(rf"^  \w+ int64 {re.escape(name)} \(TIMESTAMP\(NANOS,(\w+)", file_schema, re.M)
    if not found:
        return field
    instant = f"timestamp_micros(({field.value} - pmod({field.value}, 1000)) DIV 1000)"
    if found[1] == "true":
        return TypedSql(instant, t.TimestampType())
    return TypedSql(f"CAST({instant} AS TIMESTAMP_NTZ)", t.TimestampNTZType())


def scan_parquet(group: FileGroup, is_numbered: bool) -> ParquetScan:
    """Where it `is_numbered`, the frame has `_block` and `_order`."""
    spark = group.spark
    layout = group.layout
    if layout.table is None:
        stored = current = spark.read.parquet(group.paths[0]).schema
    else:
        stored, current = _table_schemas(group.step["tables"][layout.table], layout.schema)
    group.check("fields", len(stored))
    group.check("depth", depth(stored))
    frame = spark.read.schema(stored).parquet(*group.paths)
    # A cast gives the fields inside a struct their names.
    columns = [
        frame["`" + name.replace("`", "``") + "`"].cast(current[index].dataType).alias(f"c{index}")
        for index, name in enumerate(stored.names)
    ]
    has_deleted = any("deletedRows" in file for file in group.files)
    if has_deleted:
        columns.append(f.col("_metadata.row_index").alias("_row"))
    rows = group.keyed(frame, *columns) if is_numbered else with_file_key(frame, group.files, *columns)
    fields = [TypedSql(f"c{index}", field.dataType) for index, field in enumerate(current)]
    return ParquetScan(
        _without_deleted(group, rows) if has_deleted else rows,
        current.names,
        [_from_nanos(field, name, layout.schema) for name, field in zip(current.names, fields, strict=True)],
    )
