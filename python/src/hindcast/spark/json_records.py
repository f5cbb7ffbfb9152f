"""The records of JSON files."""

from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as f

from .json_text import STRICT_JSON, Sql, filled_lines, literal, matches, nests_deeper, strict
from .records import NO_TEXT, NOT_AN_OBJECT, NOT_UTF8, UNTIDY_LINE, Field, FileGroup, Records, first_value, refuse


def _over(group: FileGroup, limit: str) -> Sql:
    """A stream cannot stop for one record, so there it is only rejected."""
    if group.layout.kind == "streamed":
        return literal(group.limits[limit]["reason"])
    return refuse(group.limits[limit]["refusal"])


def _texts(group: FileGroup) -> DataFrame:
    """Each record's text as `value`."""
    value = f.col("value")
    if group.layout.kind != "json-array":
        return group.keyed(filled_lines(group.spark.read.text(group.paths)), value)
    whole = group.keyed(group.spark.read.text(group.paths, wholetext=True), value)
    text = "btrim(try_validate_utf8(value), '\ufeff')"
    attempts = [f"from_json({each}, 'array<string>', {STRICT_JSON})" for each in (text, strict(text))]
    # A file that is no array gives one record that is null.
    items = f"coalesce({', '.join([*attempts, f'array({NO_TEXT})'])})"
    listed = whole.selectExpr("* EXCEPT (value, _order)", f"{items} AS _items")
    return listed.selectExpr("* EXCEPT (_items)", "posexplode(_items) AS (_order, value)")


def _problem(group: FileGroup) -> Sql:
    kind = group.layout.kind
    no_object = f"WHEN _fields IS NULL THEN {literal(NOT_AN_OBJECT)}"
    if kind == "tidy":
        # Tidying has checked the record as it was given, and only adds to it.
        return f"CASE {no_object} ELSE _fields['_problem'] END"
    most = {name: limit["most"] for name, limit in group.limits.items()}
    limits = f"""WHEN octet_length(value) > {most["bytes"]} THEN {_over(group, "bytes")}
      WHEN {nests_deeper("value", most["depth"])} THEN {_over(group, "depth")}
      WHEN _fields IS NOT NULL AND size(_fields) > {most["fields"]} THEN {_over(group, "fields")}"""
    if kind == "json-array":
        return f"CASE WHEN value IS NULL THEN {literal(UNTIDY_LINE)} {limits} {no_object} END"
    if kind != "json-lines" or "looseEvent" not in group.step:
        return f"CASE {limits} {no_object} END"
    return f"""CASE {limits} WHEN NOT is_valid_utf8(value) THEN {literal(NOT_UTF8)}
      WHEN _fields IS NULL AND {matches("value", group.step["looseEvent"])} THEN {literal(UNTIDY_LINE)}
      {no_object} END"""


def json_records(group: FileGroup) -> Records:
    def objects(text: Sql) -> Sql:
        # Alone, Spark would read the first of two objects on a line and drop the other. In brackets both show.
        return f"from_json('[' || {text} || ']', 'array<map<string,string>>', {STRICT_JSON})"

    text = "try_validate_utf8(value)"
    frame = _texts(group).selectExpr("*", f"{objects(text)} AS _first_try")
    frame = frame.selectExpr("*", f"IF(_first_try IS NULL, {strict(text)}, value) AS _json")
    frame = frame.selectExpr("*", f"coalesce(_first_try, {objects('_json')}) AS _objects")
    frame = frame.selectExpr("*", "IF(size(_objects) = 1, get(_objects, 0), NULL) AS _fields")
    group.json_fields.add_root("_json", "_json", "_fields")
    is_record = "_fields IS NOT NULL" + (" AND _fields['_problem'] IS NULL" if group.layout.kind == "tidy" else "")

    def field(name: str, kind: str) -> Field:
        text, absent = group.json_fields.field("_json", [name], kind)
        if "." in name:
            inner, inner_absent = group.json_fields.field("_json", name.split("."), kind)
            text = f"coalesce({text}, {inner})"
            absent = f"{absent} AND {inner_absent}"
        if constant := group.constant(name):
            return f"IF({absent}, {constant}, {text})", "FALSE"
        return text, f"IF({is_record}, {absent}, NULL)"

    tombstone = group.step.get("tombstone")
    blank = f"coalesce({matches('value', tombstone)}, FALSE)" if tombstone else "FALSE"
    records = Records(frame, _problem(group), blank, field)
    wrapper = group.step.get("wrapper")
    if not wrapper or group.layout.kind in ("tidy", "streamed"):
        return records
    time, _ = first_value(records, group.step["choices"][wrapper["timeIndex"]], "double")
    is_wrapper = f"{time} IS NULL AND {matches('value', wrapper['pattern'])}"
    return replace(records, problem=f"coalesce({records.problem}, IF({is_wrapper}, {literal(UNTIDY_LINE)}, NULL))")
