"""Reads bronze files into the records that lib/sql/read-values.ts describes."""

import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as f
from pyspark.sql import types as t

from .file_keys import with_file_key
from .json_fields import JsonFields
from .json_text import (
    STRICT_JSON,
    Sql,
    filled_lines,
    fraction_text,
    literal,
    matches,
    nests_deeper,
    strict,
    written_anew,
)
from .layout import INPUT_MARK, InputError, Layout, field_finder, layout_of
from .plain_files import read_plain_files
from .storage import Storage, exact_path

FILES_INSPECTED_AT_ONCE = 16
NO_TEXT = "CAST(NULL AS STRING)"

# As in lib/definitions/value-format.ts.
WHITESPACE = " \t\r\n\u00a0"
BLANK_LINE = r"^[ \t\r\n,;|\x1a]*$"
NOT_AN_OBJECT = "the record is not one JSON object"
NOT_UTF8 = "the line is not UTF-8"
UNTIDY_LINE = "the line is untidy"

#: A field's text, and whether the record has no such field; None where no record can have it.
Field = tuple[Sql, Sql] | None


@dataclass(frozen=True)
class Records:
    frame: DataFrame
    problem: Sql
    blank: Sql
    #: Takes the field's name and the type of its column.
    field: Callable[[str, str], Field]
    #: The names that the files list, where they do.
    header: Sequence[str] | None = None
    #: A field as the file has typed it, with that type, where files have types.
    typed: Callable[[str], tuple[Sql, str] | None] = lambda _name: None


def _refuse(advice: str) -> Sql:
    return f"raise_error({literal(INPUT_MARK)} || _file || {literal(f' {advice}')})"


def _all(conditions: Sequence[Sql]) -> Sql:
    """Most rows fail the first. A long chain of ANDs would overflow Spark's stack."""
    first, *others = conditions or ["TRUE"]
    return f"({first} AND array_min(array({', '.join(['TRUE', *others])})))"


def _depth(kind: t.DataType) -> int:
    """How many structs, maps and lists a type has inside one another."""
    if isinstance(kind, t.StructType):
        return 1 + max((_depth(field.dataType) for field in kind), default=0)
    if isinstance(kind, t.MapType):
        return 1 + _depth(kind.valueType)
    return 1 + _depth(kind.elementType) if isinstance(kind, t.ArrayType) else 0


def _parquet_json(value: Sql) -> Sql:
    return f"to_json({value}, map('ignoreNullFields', 'false'))"


def _parquet_text(value: Sql, kind: t.DataType, wanted: str) -> Sql:
    """As in lib/engines/duckdb/parquet-fields.ts."""
    text = f"CAST({value} AS STRING)"
    if isinstance(kind, t.DateType):
        return f"{text} || 'T00:00:00'"
    if isinstance(kind, t.TimestampType | t.TimestampNTZType):
        return f"replace({text}, ' ', 'T')" + (" || 'Z'" if isinstance(kind, t.TimestampType) else "")
    if _depth(kind) > 0:
        return written_anew(_parquet_json(value), is_string=True)
    if isinstance(kind, t.DoubleType | t.FloatType) and wanted != "double":
        # Java writes ten million as 1.0E7.
        return f"""CASE WHEN isnan({value}) OR abs({value}) = double('inf') THEN lower(replace({text}, 'inity', ''))
          WHEN contains({text}, 'E') THEN {fraction_text(f"CAST({text} AS DOUBLE)", wanted == "string")}
          ELSE {text} END"""
    return text


def _has_fields(line: Sql, header: Sequence[str], delimiter: str) -> Sql:
    """Whether a CSV line has the header's fields, going by no blank field at the end of either."""
    needed = max((index + 1 for index, name in enumerate(header) if name.strip()), default=1)
    part = re.escape(delimiter)
    spaces = f"[ \\t&&[^{part}]]*+"
    field = f'(?> ?"(?:[^"]++|"")*+" *+|[^{part}]*+)'
    blank = f'{spaces}(?:"{spaces}"{spaces})?+'
    return matches(line, f"^{field}(?:{part}{field}){{{needed - 1},{len(header) - 1}}}+(?:{part}{blank})*+$")


class GroupReader:
    """Reads files of one layout."""

    def __init__(
        self, spark: SparkSession, step: dict[str, Any], layout: Layout, files: Sequence[dict[str, str]]
    ) -> None:
        self._spark = spark
        self._step = step
        self._layout = layout
        self._files = files
        self._paths = [exact_path(file["location"]) for file in files]
        self._limits = step["limits"]
        self._json_fields = JsonFields(step["names"])

    def read(self) -> tuple[DataFrame, Sequence[str] | None]:
        """The records, and the names in the files' header where it lacks a field."""
        read_records = {"csv": self._csv, "parquet": self._parquet}.get(self._layout.kind, self._json)
        records = read_records()
        choices = self._step["tidyChoices" if self._layout.kind == "tidy" else "choices"]
        columns = _columns(records, choices, self._step, self._layout.kind == "csv")
        is_lacking = records.header and any(records.field(name, "double") is None for name in self._step["fields"])
        frame = self._json_fields.added_to(records.frame).selectExpr(*columns)
        return frame, records.header if is_lacking else None

    def _over(self, limit: str) -> Sql:
        """A stream cannot stop for one record, so there it is only rejected."""
        if self._layout.kind == "streamed":
            return literal(self._limits[limit]["reason"])
        return _refuse(self._limits[limit]["refusal"])

    def _keyed(self, frame: DataFrame, *columns: Column) -> DataFrame:
        """Adds each row's file key, and its place in the file as `_block` and `_order`."""
        block = f.col("_metadata.file_block_start").alias("_block")
        return with_file_key(frame, self._files, *columns, block, f.monotonically_increasing_id().alias("_order"))

    def _check(self, limit: str, amount: int) -> None:
        if amount > self._limits[limit]["most"]:
            raise InputError(f"{self._files[0]['key']} {self._limits[limit]['refusal']}")

    def _csv(self) -> Records:
        header = self._layout.header
        delimiter = self._layout.delimiter
        self._check("fields", len(header))
        most_fields = self._limits["fields"]["most"]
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
            ignoreLeadingWhiteSpace=True,
            unescapedQuoteHandling="STOP_AT_CLOSING_QUOTE",
            maxCharsPerColumn=self._limits["bytes"]["most"],
            maxColumns=most_fields,
        )
        decoded = [f.expr(f"CAST(encode({name}, 'ISO-8859-1') AS STRING) AS {name}") for name in (*names, "_line")]
        line = r"btrim(make_valid_utf8(_line), '\r\n')"
        cells = ", ".join(names)
        is_open = rf"""contains({line}, '\n') AND regexp_count({line}, '"') % 2 = 1"""
        swallowed = matches(names[-1], rf"\n([^\n]*\{delimiter}){{{len(names) - 1}}}[^\n]*\n\z")
        problem = f"""CASE WHEN {is_open} OR {swallowed}
            THEN {_refuse("has a quote that never closes. Close or remove it.")}
          WHEN NOT is_valid_utf8(concat_ws(',', {cells}, _line)) THEN {literal(NOT_UTF8)}
          WHEN NOT {_has_fields(line, header, delimiter)}
            THEN {literal(f"the line does not have the header's {len(names)} fields: ")} || left({line}, 200) END"""
        find = field_finder(header)

        def field(name: str, _kind: str) -> Field:
            index = find(name)
            return None if index is None else (f"try_validate_utf8({names[index]})", "FALSE")

        # Files that were joined end to end repeat their header.
        same = [f"btrim(coalesce(c{i}, ''), '\ufeff') = {literal(name)}" for i, name in enumerate(header)]
        is_empty = matches(f"concat_ws('', {cells})", r"^[ \t]*$")
        blank = f"coalesce({matches(line, BLANK_LINE)}, {is_empty}) OR ({same[0]} AND {_all(same[1:])})"
        return Records(self._keyed(frame, *decoded), problem, blank, field, header)

    def _json_texts(self) -> DataFrame:
        """Each record's text as `value`."""
        value = f.col("value")
        if self._layout.kind != "json-array":
            return self._keyed(filled_lines(self._spark.read.text(self._paths)), value)
        whole = self._keyed(self._spark.read.text(self._paths, wholetext=True), value)
        text = "btrim(try_validate_utf8(value), '\ufeff')"
        attempts = [f"from_json({each}, 'array<string>', {STRICT_JSON})" for each in (text, strict(text))]
        refusal = _refuse("cannot be read as a JSON array. Correct it, or remove it.")
        items = f"coalesce({', '.join(attempts)}, {refusal})"
        return whole.selectExpr("_file", "_block", f"posexplode({items}) AS (_order, value)")

    def _json_problem(self) -> Sql:
        kind = self._layout.kind
        no_object = f"WHEN _fields IS NULL THEN {literal(NOT_AN_OBJECT)}"
        if kind == "tidy":
            # Tidying has checked the record as it was given, and only adds to it.
            return f"CASE {no_object} ELSE _fields['_problem'] END"
        most = {name: limit["most"] for name, limit in self._limits.items()}
        limits = f"""WHEN octet_length(value) > {most["bytes"]} THEN {self._over("bytes")}
          WHEN {nests_deeper("value", most["depth"])} THEN {self._over("depth")}
          WHEN _fields IS NOT NULL AND size(_fields) > {most["fields"]} THEN {self._over("fields")}"""
        if kind != "json-lines" or "looseEvent" not in self._step:
            return f"CASE {limits} {no_object} END"
        return f"""CASE {limits} WHEN NOT is_valid_utf8(value) THEN {literal(NOT_UTF8)}
          WHEN _fields IS NULL AND {matches("value", self._step["looseEvent"])} THEN {literal(UNTIDY_LINE)}
          {no_object} END"""

    def _json(self) -> Records:
        def objects(text: Sql) -> Sql:
            # Alone, Spark would read the first of two objects on a line and drop the other. In brackets both show.
            return f"from_json('[' || {text} || ']', 'array<map<string,string>>', {STRICT_JSON})"

        text = "try_validate_utf8(value)"
        frame = self._json_texts().selectExpr("*", f"{objects(text)} AS _first_try")
        frame = frame.selectExpr("*", f"IF(_first_try IS NULL, {strict(text)}, value) AS _json")
        frame = frame.selectExpr("*", f"coalesce(_first_try, {objects('_json')}) AS _objects")
        frame = frame.selectExpr("*", "IF(size(_objects) = 1, get(_objects, 0), NULL) AS _fields")
        self._json_fields.add_root("_json", "_json", "_fields")
        is_record = "_fields IS NOT NULL" + (" AND _fields['_problem'] IS NULL" if self._layout.kind == "tidy" else "")

        def field(name: str, kind: str) -> Field:
            text, absent = self._json_fields.field("_json", [name], kind)
            if "." in name:
                inner, inner_absent = self._json_fields.field("_json", name.split("."), kind)
                text = f"coalesce({text}, {inner})"
                absent = f"{absent} AND {inner_absent}"
            return text, f"IF({is_record}, {absent}, NULL)"

        records = Records(frame, self._json_problem(), "FALSE", field)
        wrapper = self._step.get("wrapper")
        if not wrapper or self._layout.kind in ("tidy", "streamed"):
            return records
        time, _ = _first_value(records, self._step["choices"][wrapper["timeIndex"]], "double")
        is_wrapper = f"{time} IS NULL AND {matches('value', wrapper['pattern'])}"
        return replace(records, problem=f"coalesce({records.problem}, IF({is_wrapper}, {literal(UNTIDY_LINE)}, NULL))")

    def _parquet(self) -> Records:
        schema = self._spark.read.parquet(self._paths[0]).schema
        self._check("fields", len(schema))
        self._check("depth", _depth(schema))
        frame = self._spark.read.schema(schema).parquet(*self._paths)
        renamed = [frame["`" + name.replace("`", "``") + "`"].alias(f"c{i}") for i, name in enumerate(schema.names)]
        find = field_finder(schema.names)

        def field(name: str, kind: str) -> Field:
            index = find(name)
            if index is not None:
                return _parquet_text(f"c{index}", schema[index].dataType, kind), "FALSE"
            outer, *inner = name.split(".")
            index = find(outer)
            if index is None:
                return None
            parent = f"c{index}"
            is_nested = _depth(schema[index].dataType) > 0
            self._json_fields.add_root(parent, _parquet_json(parent) if is_nested else f"CAST({parent} AS STRING)")
            return self._json_fields.field(parent, inner, kind)

        def typed(name: str) -> tuple[Sql, str] | None:
            index = find(name)
            return None if index is None else (f"c{index}", schema[index].dataType.simpleString())

        blank = _all([f"c{index} IS NULL" for index in range(len(renamed))])
        return Records(self._keyed(frame, *renamed), NO_TEXT, blank, field, schema.names, typed)


def _first_value(records: Records, names: Sequence[str], kind: str) -> tuple[Sql, Sql]:
    fields = [records.field(name, kind) for name in names]
    found = [field for field in fields if field is not None]
    if len(found) == 1:
        return found[0]
    texts = [f"nullif(btrim({text}, {literal(WHITESPACE)}), '')" for text, _ in found]
    return f"coalesce({', '.join([*texts, NO_TEXT])})", " AND ".join(["TRUE", *(absent for _, absent in found)])


def _typed_value(records: Records, names: Sequence[str], column: dict[str, Any]) -> Sql | None:
    """The plan has the SQL, by the type that the field has in the file."""
    found = records.typed(names[0]) if len(names) == 1 else None
    sql: Sql | None = found and column["from"].get(found[1])
    return sql.replace("_field", found[0]) if found and sql else None


def _columns(records: Records, choices: Sequence[Sequence[str]], step: dict[str, Any], is_csv: bool) -> list[Sql]:
    fields = [_first_value(records, names, kind) for names, kind in zip(choices, step["types"], strict=True)]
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


def read_files(
    spark: SparkSession, storage: Storage, step: dict[str, Any], keep: Callable[[DataFrame], DataFrame]
) -> tuple[DataFrame, dict[str, list[str]]]:
    """The records of the files that are not plain and, by file key, the names in a header that lacks a field."""
    step = _completed(step)
    files = step["files"]

    def inspect(file: dict[str, str]) -> Layout:
        if "layout" in file:
            # The plan knows this layout only of a stream's files.
            return Layout("streamed" if file["layout"] == "json-lines" else file["layout"])
        advice = step.get("advice", "")
        return layout_of(storage, file["key"], file["location"], step.get("format"), step["fields"], advice)

    with ThreadPoolExecutor(FILES_INSPECTED_AT_ONCE) as pool:
        layouts = pool.map(inspect, files)
    groups: dict[Layout, list[dict[str, str]]] = {}
    for file, layout in zip(files, layouts, strict=True):
        if layout.kind != "empty":
            groups.setdefault(layout, []).append(file)

    plain = read_plain_files(spark, step, groups, keep) if "plain" in step else set()

    nothing = spark.sql("SELECT '' AS _file, 0L AS _block, 0L AS _order WHERE FALSE")
    no_records = Records(nothing, NO_TEXT, "FALSE", lambda _name, _kind: None)
    frames = [nothing.selectExpr(*_columns(no_records, step["choices"], step, is_csv=False))]
    headers: dict[str, list[str]] = {}
    for layout, group in groups.items():
        members = [file for file in group if file["key"] not in plain]
        if not members:
            continue
        frame, header = GroupReader(spark, step, layout, members).read()
        frames.append(frame)
        if header:
            headers.update({file["key"]: list(header) for file in members})
    return reduce(lambda a, b: a.unionByName(b), frames), headers
