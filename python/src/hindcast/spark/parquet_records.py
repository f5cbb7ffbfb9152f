"""The records of Parquet files. Values have the text that lib/engines/duckdb/parquet-text.ts gives them."""

from collections.abc import Sequence

from pyspark.sql import types as t

from .json_text import Sql, fraction_text, literal, written_anew
from .names import field_finder, respelled_place
from .parquet_scan import TypedSql, depth, scan_parquet
from .records import UNTIDY_LINE, Field, FileGroup, Records, all_of

#: As in lib/reading/text.ts, it stands for bytes that are not UTF-8.
UNDECODABLE = literal("\uffff")
LARGEST_EXACT_DOUBLE = 2**53 - 1


def _fraction_text(value: Sql, wanted: str) -> Sql:
    text = f"CAST({value} AS STRING)"
    if wanted == "double":
        return text
    # A float stands for the decimal that it is written as. Java writes ten million as 1.0E7.
    number = f"CAST({text} AS DOUBLE)"
    return f"""CASE WHEN isnan({value}) OR abs({value}) = double('inf') THEN lower(replace({text}, 'inity', ''))
      WHEN {number} % 1 = 0 AND abs({number}) <= {LARGEST_EXACT_DOUBLE} THEN CAST(CAST({number} AS BIGINT) AS STRING)
      WHEN contains({text}, 'E') THEN {fraction_text(number, wanted == "string")}
      ELSE {text} END"""


def _leaf_text(field: TypedSql, wanted: str) -> Sql:
    value = field.value
    kind = field.kind
    text = f"CAST({value} AS STRING)"
    if isinstance(kind, t.BinaryType):
        return f"IF(NOT is_valid_utf8({text}), {UNDECODABLE}, {text})"
    if isinstance(kind, t.DateType) and wanted != "string":
        return f"{text} || 'T00:00:00'"
    if isinstance(kind, t.TimestampType | t.TimestampNTZType):
        return f"replace({text}, ' ', 'T')" + (" || 'Z'" if isinstance(kind, t.TimestampType) else "")
    if isinstance(kind, t.DoubleType | t.FloatType):
        return _fraction_text(value, wanted)
    if isinstance(kind, t.DecimalType):
        return f"regexp_replace({text}, '[.]0+$', '')"
    if isinstance(kind, t.BooleanType) and wanted in ("int", "double"):
        return f"CAST(CAST({value} AS INT) AS STRING)"
    return text


def _member(struct: Sql, field: t.StructField) -> TypedSql:
    return TypedSql(f"({struct}).`{field.name.replace('`', '``')}`", field.dataType)


def _with_text_leaves(field: TypedSql) -> Sql:
    """JSON would spell times and bytes in a way of its own."""
    value = field.value
    kind = field.kind
    if not any(name in kind.simpleString() for name in ("timestamp", "binary")):
        return value
    if isinstance(kind, t.StructType):
        members = [f"{literal(each.name)}, {_with_text_leaves(_member(value, each))}" for each in kind]
        return f"IF({value} IS NULL, NULL, named_struct({', '.join(members)}))"
    item = f"_item{depth(kind)}"
    if isinstance(kind, t.ArrayType):
        return f"transform({value}, {item} -> {_with_text_leaves(TypedSql(item, kind.elementType))})"
    if isinstance(kind, t.MapType):
        return f"transform_values({value}, (_key, {item}) -> {_with_text_leaves(TypedSql(item, kind.valueType))})"
    return _leaf_text(field, "string")


def _json(field: TypedSql) -> Sql:
    if depth(field.kind) == 0:
        return _leaf_text(field, "string")
    return f"to_json({_with_text_leaves(field)}, map('ignoreNullFields', 'false'))"


def _field_inside(group: FileGroup, outer: TypedSql, path: Sequence[str], wanted: str) -> Field:
    """Follows names by their types as far as structs go, and from there as JSON."""
    if not path:
        is_nested = depth(outer.kind) > 0
        return written_anew(_json(outer), is_string=True) if is_nested else _leaf_text(outer, wanted), "FALSE"
    if not isinstance(outer.kind, t.StructType):
        group.json_fields.add_root(outer.value, _json(outer))
        return group.json_fields.field(outer.value, path, wanted)
    place = respelled_place(outer.kind.names, path[0], group.step["names"])
    return None if place is None else _field_inside(group, _member(outer.value, outer.kind[place]), path[1:], wanted)


def parquet_records(group: FileGroup) -> Records:
    scan = scan_parquet(group, is_numbered=True)
    find = field_finder(scan.names, group.step["choices"])

    def field(name: str, wanted: str) -> Field:
        outer, *inner = [name] if find(name) is not None else name.split(".")
        place = find(outer)
        return None if place is None else _field_inside(group, scan.fields[place], inner, wanted)

    def typed(name: str) -> tuple[Sql, str] | None:
        place = find(name)
        return None if place is None else (scan.fields[place].value, scan.fields[place].kind.simpleString())

    def may_hold_bytes(name: str) -> bool:
        found = typed(name) or typed(name.split(".")[0])
        return found is not None and "binary" in found[1]

    decoded = [field(name, "string") for own in group.step["choices"] for name in own if may_hold_bytes(name)]
    is_undecodable = " OR ".join(["FALSE", *(f"contains({each[0]}, {UNDECODABLE})" for each in decoded if each)])
    problem = f"IF({is_undecodable}, {literal(UNTIDY_LINE)}, NULL)"
    is_table = group.layout.table is not None
    blank = "FALSE" if is_table else all_of([f"{each.value} IS NULL" for each in scan.fields])
    return Records(scan.frame, problem, blank, field, scan.names, typed)
