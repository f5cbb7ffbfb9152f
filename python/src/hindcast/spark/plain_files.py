"""Reads the files that lib/engines/spark/load/plain-files.ts calls plain, in one short pass."""

import json
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as f

from .file_keys import with_file_key
from .json_text import STRICT_JSON, filled_lines, literal
from .names import field_finder
from .parquet_scan import scan_parquet
from .records import FileGroup

#: Where none of its first records is plain, a group of files is not worth the try.
TRIED_RECORDS = 100


def _parquet_fields(group: FileGroup) -> DataFrame | None:
    scan = scan_parquet(group, is_numbered=False)
    find = field_finder(scan.names, group.step["choices"])
    places = {name: find(name) for name in group.step["fields"]}
    values = [
        group.constant(name) if (place := places[name]) is None else scan.fields[place].value
        for name in group.step["fields"]
    ]
    if None in values:
        return None
    return scan.frame.selectExpr("_file", *(f"{value} AS _field{index}" for index, value in enumerate(values)))


def _json_fields(group: FileGroup) -> DataFrame | None:
    step = group.step
    rule = step["plain"].get("json")
    if rule is None or group.layout.constants:
        return None
    schema = ", ".join(f"`{name}` {kind}" for name, kind in zip(step["fields"], rule["types"], strict=True))
    lines = filled_lines(group.spark.read.text(group.paths))
    # What is inside from_json is interpreted, not compiled, so the line is tested apart from it.
    short = f"IF(octet_length(value) <= {rule['longestBytes']}, value, NULL)"
    record = f"from_json({short}, {literal(schema)}, {STRICT_JSON})"
    columns = f.expr(record).alias("_record"), f.expr(rule["isPlain"]).alias("_is_line")
    records = with_file_key(lines, group.files, *columns)
    fields = [f"IF(_is_line, _record.`{name}`, NULL) AS _field{index}" for index, name in enumerate(step["fields"])]
    return records.selectExpr("_file", *fields)


def _rows(group: FileGroup) -> DataFrame | None:
    """The source's columns, `_file` and `_is_plain`; None where these files cannot be plain."""
    step = group.step
    plain = step["plain"]
    read = {"parquet": _parquet_fields, "json-lines": _json_fields, "streamed": _json_fields}.get(group.layout.kind)
    fields = read(group) if read and "isPlain" in plain else None
    if fields is None:
        return None
    types = dict(fields.dtypes)
    values = []
    for index, column in enumerate(step["values"]):
        sql = column["from"].get(types[f"_field{index}"])
        if sql is None:
            return None
        values.append(f"{sql.replace('_field', f'_field{index}')} AS _value{index}")
    named = [f"_value{index} AS `{name}`" for index, name in enumerate(plain["names"])]
    rows = fields.selectExpr("*", *values).selectExpr(*named, "_file", f"{plain['isPlain']} AS _is_plain")
    return rows if any(is_plain for (is_plain,) in rows.select("_is_plain").take(TRIED_RECORDS)) else None


def _count_plain(rows: DataFrame, required: Sequence[str]) -> tuple[dict[str, int], bool]:
    """By key, how many rows each plain file has, and whether those are all the files."""
    conditions = " AND ".join(["bool_and(_is_plain)", *(f"count(`{name}`) > 0" for name in required)])
    files = rows.groupBy("_file").agg(f.count("*"), f.expr(conditions)).collect()
    counts = {key: count for key, count, is_plain in files if is_plain}
    return counts, len(counts) == len(files)


def read_plain_files(
    spark: SparkSession,
    step: dict[str, Any],
    groups: Sequence[FileGroup],
    keep: Callable[[DataFrame], DataFrame],
) -> set[str]:
    """Makes the views of the plain files, and returns their keys."""
    plain = step["plain"]
    frames = [rows for group in groups if (rows := _rows(group)) is not None]
    if frames:
        rows = keep(reduce(lambda a, b: a.unionByName(b), frames))
        counts, are_all_plain = _count_plain(rows, plain["required"])
    else:
        columns = zip(plain["names"], step["values"], strict=True)
        nulls = ", ".join(f"CAST(NULL AS {column['type']}) AS `{name}`" for name, column in columns)
        rows = spark.sql(f"SELECT {nulls}, '' AS _file WHERE FALSE")
        counts = {}
        are_all_plain = True
    listed = f.from_json(f.lit(json.dumps(counts)), "map<string,bigint>")
    files = spark.range(1).select(f.explode(listed).alias("_file", "_rows"))
    files.createOrReplaceTempView(plain["files"])
    if not are_all_plain:
        rows = rows.join(f.broadcast(files), "_file", "semi")
    rows.createOrReplaceTempView(plain["rows"])
    return set(counts)
