"""Reads bronze files into the records that lib/sql/read-values.ts describes."""

import json
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import reduce
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as f

from .csv_records import csv_records
from .file_keys import File
from .json_records import json_records
from .json_text import Sql, literal
from .layout import Layout, layout_of
from .parquet_records import parquet_records
from .plain_files import read_plain_files
from .records import NO_TEXT, UNTIDY_LINE, Field, FileGroup, Records, first_value
from .storage import Storage

FILES_INSPECTED_AT_ONCE = 16


def _typed_value(records: Records, names: Sequence[str], column: dict[str, Any]) -> Sql | None:
    """The plan has the SQL, by the type that the field has in the file."""
    found = records.typed(names[0]) if len(names) == 1 else None
    sql: Sql | None = found and column["from"].get(found[1])
    return sql.replace("_field", found[0]) if found and sql else None


def _columns(records: Records, choices: Sequence[Sequence[str]], step: dict[str, Any], is_csv: bool) -> list[Sql]:
    fields = [first_value(records, names, kind) for names, kind in zip(choices, step["types"], strict=True)]
    texts = [text for text, _ in fields]
    values = []
    for index, column in enumerate(step["values"]):
        value = _typed_value(records, choices[index], column)
        values.append(value or f"CAST(NULL AS {column['type']})")
        if value:
            texts[index] = f"IF({value} IS NULL, {texts[index]}, NULL)"
    return [
        "_file",
        "_block",
        "_order",
        f"{records.problem} AS _problem",
        f"{records.blank} AS _blank",
        f"{records.header is not None} AS _has_header",
        f"{is_csv} AS _is_csv",
        *(f"{text} AS _text{index}" for index, text in enumerate(texts)),
        *(f"{value} AS _value{index}" for index, value in enumerate(values)),
        *(f"{absent} AS _absent{index}" for index, (_, absent) in enumerate(fields)),
    ]


def _completed(step: dict[str, Any]) -> dict[str, Any]:
    """A plan of format 1 may lack these settings. It then goes by the limit on bytes alone."""
    fields = step["fields"]
    too_long = f"holds a record over the limit of {step['recordBytes'] >> 20} MiB. Put one record on each line."
    unlimited = {"most": 2**20, "refusal": "", "reason": ""}
    limits = {
        "bytes": {"most": step["recordBytes"], "refusal": too_long, "reason": too_long},
        "fields": unlimited,
        "depth": unlimited,
    }
    choices = [[name] for name in fields]
    types = ["string"] * len(fields)
    return {"choices": choices, "types": types, "values": [], "names": fields, "limits": limits, **step}


def _untidy_records(group: FileGroup) -> Records:
    """One reject for each file, by which the file's report asks for it to be tidied."""
    keys = f.from_json(f.lit(json.dumps([file["key"] for file in group.files])), "array<string>")
    frame = group.spark.range(1).select(f.explode(keys).alias("_file")).selectExpr("*", "0L AS _block", "0L AS _order")
    return Records(frame, literal(UNTIDY_LINE), "FALSE", lambda _name, _kind: (NO_TEXT, "FALSE"))


READERS = {"csv": csv_records, "parquet": parquet_records, "untidy": _untidy_records}


def _read_group(group: FileGroup) -> tuple[DataFrame, Sequence[str] | None]:
    """The records, and the names in the files' header where it lacks a field."""
    kind = group.layout.kind
    own = READERS.get(kind, json_records)(group)

    def field(name: str, wanted: str) -> Field:
        constant = group.constant(name)
        return own.field(name, wanted) or (None if constant is None else (constant, "FALSE"))

    records = replace(own, field=field)
    columns = _columns(records, group.step["tidyChoices" if kind == "tidy" else "choices"], group.step, kind == "csv")
    is_lacking = records.header and any(field(name, "double") is None for name in group.step["fields"])
    frame = group.json_fields.added_to(records.frame).selectExpr(*columns)
    return frame, records.header if is_lacking else None


def _groups(spark: SparkSession, storage: Storage, step: dict[str, Any]) -> list[FileGroup]:
    def inspect(file: File) -> Layout:
        if "layout" in file:
            # The plan knows this layout only of a stream's files.
            return Layout("streamed" if file["layout"] == "json-lines" else file["layout"])
        return replace(layout_of(storage, file, step), constants=tuple(file.get("constants", {})))

    with ThreadPoolExecutor(FILES_INSPECTED_AT_ONCE) as pool:
        layouts = pool.map(inspect, step["files"])
    by_layout: dict[Layout, list[File]] = {}
    for file, layout in zip(step["files"], layouts, strict=True):
        if layout.kind != "empty":
            by_layout.setdefault(layout, []).append(file)
    return [FileGroup(spark, step, layout, files) for layout, files in by_layout.items()]


def read_files(
    spark: SparkSession, storage: Storage, step: dict[str, Any], keep: Callable[[DataFrame], DataFrame]
) -> tuple[DataFrame, dict[str, list[str]]]:
    """The records of the files that are not plain and, by file key, the names in a header that lacks a field."""
    step = _completed(step)
    groups = _groups(spark, storage, step)
    plain = read_plain_files(spark, step, groups, keep) if "plain" in step else set()

    nothing = spark.sql("SELECT '' AS _file, 0L AS _block, 0L AS _order WHERE FALSE")
    no_records = Records(nothing, NO_TEXT, "FALSE", lambda _name, _kind: None)
    frames = [nothing.selectExpr(*_columns(no_records, step["choices"], step, is_csv=False))]
    headers: dict[str, list[str]] = {}
    for group in groups:
        members = [file for file in group.files if file["key"] not in plain]
        if not members:
            continue
        frame, header = _read_group(FileGroup(spark, step, group.layout, members))
        frames.append(frame)
        if header:
            headers.update({file["key"]: list(header) for file in members})
    return reduce(lambda a, b: a.unionByName(b), frames), headers
