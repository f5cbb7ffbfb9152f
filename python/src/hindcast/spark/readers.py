"""Reads bronze files into the records that lib/sql/read-values.ts describes: text only, with no typing."""

import json
import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import reduce
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as f
from pyspark.sql import types as t

from .layout import INPUT_MARK, Layout, find_field, layout_of
from .storage import Storage

FILES_INSPECTED_AT_ONCE = 16
SCHEME = "^([a-z0-9]+:)?/+"
STRICT_JSON = {"allowSingleQuotes": "false"}

#: A field's text, and whether the record has no such field; None where no record can have it.
Field = tuple[Column, Column] | None


@dataclass(frozen=True)
class Records:
    frame: DataFrame
    problem: Column
    blank: Column
    field: Callable[[str], Field]
    #: The names that the files list, where they do.
    header: Sequence[str] | None = None


def _no_text() -> Column:
    return f.lit(None).cast("string")


def _refuse(advice: str) -> Column:
    return f.raise_error(f.concat(f.lit(INPUT_MARK), f.col("_file"), f.lit(f" {advice}")))


def _all(conditions: Sequence[Column]) -> Column:
    return f.array_min(f.array(f.lit(True), *conditions))


def _json_field(fields: Column, path: Sequence[str]) -> tuple[Column, Column]:
    for key in path[:-1]:
        fields = f.from_json(fields[key], "map<string,string>")
    return fields[path[-1]], ~f.coalesce(f.map_contains_key(fields, path[-1]), f.lit(False))


def _parquet_text(value: Column, kind: t.DataType) -> Column:
    if isinstance(kind, t.TimestampType | t.TimestampNTZType | t.DateType):
        zone = "'Z'" if isinstance(kind, t.TimestampType) else ""
        return f.date_format(value.cast("timestamp"), f"yyyy-MM-dd'T'HH:mm:ss.SSSSSS{zone}")
    if isinstance(kind, t.StructType | t.ArrayType | t.MapType):
        return f.to_json(value, {"ignoreNullFields": "false"})
    if isinstance(kind, t.DoubleType | t.FloatType):
        # Java writes ten million as 1.0E7, which an int column would reject.
        whole = f.concat(value.cast("long").cast("string"), f.lit(".0"))
        return f.when((f.abs(value) < 1e16) & (value % 1 == 0), whole).otherwise(value.cast("string"))
    return value.cast("string")


class GroupReader:
    """Reads files of one layout."""

    def __init__(self, spark: SparkSession, layout: Layout, files: Sequence[dict[str, str]], most_bytes: int) -> None:
        self._spark = spark
        self._layout = layout
        self._files = files
        self._most_bytes = most_bytes
        self._paths = [re.sub(r"[*?\[\]{}\\]", r"\\\g<0>", file["location"]) for file in files]

    def read(self) -> Records:
        return {"csv": self._csv, "parquet": self._parquet}.get(self._layout.kind, self._json)()

    def _keyed(self, frame: DataFrame, *columns: Column) -> DataFrame:
        """Adds each row's file key, and its place in the file as `_block` and `_order`."""
        keys = json.dumps({re.sub(SCHEME, "", file["location"]): file["key"] for file in self._files})
        lookup = self._spark.range(1).select(
            f.explode(f.from_json(f.lit(keys), "map<string,string>")).alias("_path", "_key")
        )
        path = f.url_decode(f.replace(f.col("_metadata.file_path"), f.lit("+"), f.lit("%2B")))
        placed = frame.select(
            *columns,
            f.regexp_replace(path, SCHEME, "").alias("_path"),
            f.col("_metadata.file_block_start").alias("_block"),
            f.monotonically_increasing_id().alias("_order"),
        )
        unknown = f.raise_error(f.concat(f.lit("Spark read a file that the plan does not name: "), f.col("_path")))
        return placed.join(f.broadcast(lookup), "_path", "left").withColumn("_file", f.coalesce("_key", unknown))

    def _csv(self) -> Records:
        header, delimiter = self._layout.header, self._layout.delimiter
        names = [f"c{index}" for index in range(len(header))]
        # Read as Latin-1, which keeps every byte, so that a line that is not UTF-8 is rejected and not garbled.
        frame = self._spark.read.csv(
            self._paths,
            schema=", ".join(f"{name} STRING" for name in (*names, "_line")),
            sep=delimiter,
            header=True,
            multiLine=True,
            escape='"',
            encoding="ISO-8859-1",
            columnNameOfCorruptRecord="_line",
            unescapedQuoteHandling="STOP_AT_CLOSING_QUOTE",
            maxCharsPerColumn=self._most_bytes,
        )
        decoded = [f.encode(name, "ISO-8859-1").cast("string").alias(name) for name in (*names, "_line")]
        line = f.btrim(f.make_valid_utf8("_line"), f.lit("\r\n"))
        is_open = line.contains("\n") & (f.regexp_count(line, f.lit('"')) % 2 == 1)
        swallowed = f.col(names[-1]).rlike(rf"\n([^\n]*\{delimiter}){{{len(names) - 1}}}[^\n]*\n\z")
        problem = (
            f.when(is_open | swallowed, _refuse("has a quote that never closes. Close or remove it."))
            .when(
                line.isNotNull(),
                f.concat(f.lit(f"the line does not have the header's {len(names)} fields: "), f.left(line, f.lit(200))),
            )
            .when(~f.is_valid_utf8(f.concat_ws(",", *names)), "the line is not UTF-8")
        )

        def field(name: str) -> Field:
            index = find_field(header, name)
            return None if index is None else (f.try_validate_utf8(names[index]), f.lit(False))

        blank = f.coalesce(line.rlike(r"^[\s,;|]*$"), f.concat_ws("", *names).rlike(r"^[ \t]*$"))
        return Records(self._keyed(frame, *decoded), problem, blank, field, header)

    def _json(self) -> Records:
        value = f.col("value")
        if self._layout.kind == "json-array":
            whole = self._keyed(self._spark.read.text(self._paths, wholetext=True), value)
            items = f.from_json(f.btrim(f.try_validate_utf8(value), f.lit("\ufeff")), "array<string>", STRICT_JSON)
            checked = f.coalesce(items, _refuse("cannot be read as a JSON array. Correct it, or remove it."))
            frame = whole.select("_file", "_block", f.posexplode(checked).alias("_order", "value"))
        else:
            frame = self._keyed(self._spark.read.text(self._paths).where(value.rlike(r"\S")), value)
        # Alone, Spark would read the first of two objects on a line and drop the other. In brackets they are an error.
        wrapped = f.concat(f.lit("["), f.try_validate_utf8(value), f.lit("]"))
        objects = f.from_json(wrapped, "array<map<string,string>>", STRICT_JSON)
        frame = frame.withColumn("_objects", objects)
        frame = frame.withColumn("_fields", f.when(f.size("_objects") == 1, f.get("_objects", 0)))
        too_long = f"holds a record over the limit of {self._most_bytes >> 20} MiB. Put one record on each line."
        problem = f.when(f.octet_length(value) > self._most_bytes, _refuse(too_long)).when(
            f.col("_fields").isNull(), "the record is not one JSON object"
        )

        if self._layout.kind == "tidy":
            problem = problem.otherwise(f.col("_fields")["_problem"])

        def field(name: str) -> Field:
            text, absent = _json_field(f.col("_fields"), [name])
            if "." in name:
                inner, inner_absent = _json_field(f.col("_fields"), name.split("."))
                text, absent = f.coalesce(text, inner), absent & inner_absent
            return text, f.when(f.col("_fields").isNotNull(), absent)

        return Records(frame, problem, f.lit(False), field)

    def _parquet(self) -> Records:
        schema = self._spark.read.parquet(self._paths[0]).schema
        frame = self._spark.read.schema(schema).parquet(*self._paths)
        renamed = [frame["`" + name.replace("`", "``") + "`"].alias(f"c{i}") for i, name in enumerate(schema.names)]

        def text(index: int) -> Column:
            return _parquet_text(f.col(f"c{index}"), schema[index].dataType)

        def field(name: str) -> Field:
            if (index := find_field(schema.names, name)) is not None:
                return text(index), f.lit(False)
            outer, *inner = name.split(".")
            parent = find_field(schema.names, outer)
            return None if parent is None else _json_field(f.from_json(text(parent), "map<string,string>"), inner)

        blank = _all([f.col(f"c{index}").isNull() for index in range(len(renamed))])
        return Records(self._keyed(frame, *renamed), _no_text(), blank, field, schema.names)


def _first_value(records: Records, names: Sequence[str]) -> tuple[Column, Column]:
    found = [field for name in names if (field := records.field(name)) is not None]
    if len(found) == 1:
        return found[0]
    texts = [f.nullif(f.trim(text), f.lit("")) for text, _ in found]
    return f.coalesce(*texts, _no_text()), reduce(lambda a, b: a & b, [absent for _, absent in found], f.lit(True))


def _select(records: Records, choices: Sequence[Sequence[str]]) -> DataFrame:
    columns = [_first_value(records, names) for names in choices]
    return records.frame.select(
        "_file",
        "_block",
        "_order",
        records.problem.alias("_problem"),
        records.blank.alias("_blank"),
        f.lit(records.header is not None).alias("_has_header"),
        *(text.alias(f"_text{index}") for index, (text, _) in enumerate(columns)),
        *(absent.alias(f"_absent{index}") for index, (_, absent) in enumerate(columns)),
    )


def read_files(spark: SparkSession, storage: Storage, step: dict[str, Any]) -> tuple[DataFrame, dict[str, list[str]]]:
    """The files' records and, by file key, the names in a header that lacks a field."""
    files, fields = step["files"], step["fields"]
    choices = step.get("choices", [[name] for name in fields])

    def inspect(file: dict[str, str]) -> Layout:
        if "layout" in file:
            return Layout(file["layout"])
        return layout_of(storage, file["key"], file["location"], step.get("format"), fields, step.get("advice", ""))

    with ThreadPoolExecutor(FILES_INSPECTED_AT_ONCE) as pool:
        layouts = pool.map(inspect, files)
    groups: dict[Layout, list[dict[str, str]]] = {}
    for file, layout in zip(files, layouts, strict=True):
        if layout.kind != "empty":
            groups.setdefault(layout, []).append(file)

    nothing = spark.sql("SELECT '' AS _file, 0L AS _block, 0L AS _order WHERE FALSE")
    frames = [_select(Records(nothing, _no_text(), f.lit(False), lambda _: None), choices)]
    headers: dict[str, list[str]] = {}
    for layout, members in groups.items():
        records = GroupReader(spark, layout, members, step["recordBytes"]).read()
        frames.append(_select(records, step["tidyChoices"] if layout.kind == "tidy" else choices))
        if records.header is not None and any(records.field(name) is None for name in fields):
            headers.update({file["key"]: list(records.header) for file in members})
    return reduce(lambda a, b: a.unionByName(b), frames), headers
