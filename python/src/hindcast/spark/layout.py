"""Tells how a bronze file is laid out. One that Spark would misread is `untidy`, and comes back once it is tidied."""

import csv
import io
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from .file_keys import File
from .names import count_found
from .storage import Storage

HEAD_BYTES = 256 * 1024
DELIMITERS = ",\t;|"
SAMPLED_LINES = 50
EXTENSIONS = {"csv": "csv|tsv", "json": "json|jsonl|ndjson|geojson", "parquet": "parquet|pq"}
#: Spark would unpack these by their names.
PACKED_ENDING = r"\.(bz2|zstd?|xz|sz|snappy|deflate|lz4|lzo)$"
#: The types in a Parquet schema that Spark does not read.
FOREIGN_TYPE = r"\((UUID|FLOAT16|INTERVAL|TIME\(|VARIANT|GEO|DECIMAL\((39|[4-9]\d|\d{3}))"

#: Marks a message as one about the user's files, also where it passes through the JVM.
INPUT_MARK = "HINDCAST_INPUT: "


class InputError(Exception):
    def __init__(self, message: str) -> None:
        super().__init__(INPUT_MARK + message)


@dataclass(frozen=True)
class Layout:
    """Files with equal layouts are read together."""

    kind: str
    delimiter: str = ""
    header: tuple[str, ...] = ()
    is_headerless: bool = False
    schema: str = ""
    #: The place of its columns among the step's `tables`.
    table: int | None = None
    #: The fields that its folders or its table supply.
    constants: tuple[str, ...] = ()


UNTIDY = Layout("untidy")


def _first_rows(text: str, delimiter: str, count: int) -> list[list[str]]:
    try:
        lines = io.StringIO(text.lstrip("\r\n"), newline="")
        return list(islice(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), count)) or [[]]
    except csv.Error:
        return [[]]


def _csv_layout(text: str, choices: Sequence[Sequence[str]]) -> Layout:
    layouts = [Layout("csv", delimiter, tuple(_first_rows(text, delimiter, 1)[0])) for delimiter in DELIMITERS]
    return max(layouts, key=lambda layout: (count_found(layout.header, choices), len(layout.header)))


def _headerless_layout(text: str, header: Sequence[str], may_lack_first: bool) -> Layout:
    """As in lib/reading/header.ts."""
    own = _csv_layout(text, [[name] for name in header])
    if count_found(own.header, [[name] for name in header]) == len(header):
        return own

    def score(layout: Layout) -> tuple[int, int]:
        rows = _first_rows(text, layout.delimiter, SAMPLED_LINES)
        return sum(len(row) == len(layout.header) for row in rows), len(rows[0])

    headers = [header, header[1:]] if may_lack_first else [header]
    layouts = [Layout("csv", each, tuple(names), is_headerless=True) for each in DELIMITERS for names in headers]
    return max(layouts, key=score)


def _parquet_layout(storage: Storage, file: File, step: dict[str, Any]) -> Layout:
    try:
        schema = storage.parquet_schema(file["location"])
    except Exception as error:
        if "not a Parquet file" not in str(error):
            raise
        raise InputError(f"{file['key']} is cut off, or is not Parquet. Copy it again, or remove it.") from error
    # Of a table's file, only the columns that are read matter.
    is_table = "table" in file
    # Spark gives nanoseconds as a number. One at the top is made a time again, but without its last three digits.
    nanos = re.findall(r"^( +)\w+ int64 (.*) \(TIMESTAMP\(NANOS", schema, re.M)
    texts = [own for own, kind in zip(step["choices"], step["types"], strict=True) if kind != "timestamp"]
    misreads_nanos = any(is_table or len(indent) > 2 or count_found([name], texts) for indent, name in nanos)
    if misreads_nanos or (not is_table and re.search(FOREIGN_TYPE, schema)):
        return UNTIDY
    return Layout("parquet", schema=schema, table=file.get("table"))


def _plain_head(key: str, head: bytes) -> bytes | None:
    """None where Spark, which goes by the name, would not unpack the file as it must be."""
    is_gzip = head.startswith(b"\x1f\x8b")
    if is_gzip != key.endswith(".gz"):
        return None
    try:
        return zlib.decompressobj(wbits=31).decompress(head, HEAD_BYTES) if is_gzip else head
    except zlib.error:
        return None


def layout_of(storage: Storage, file: File, step: dict[str, Any]) -> Layout:
    key = file["key"]
    head = _plain_head(key, storage.read(file["location"], HEAD_BYTES))
    if head is None or re.search(r"\.(overall_)?export_metadata$|(^|/)all_namespaces/.*/output-\d+$", key):
        return UNTIDY
    if head.startswith(b"PAR1"):
        return UNTIDY if key.endswith(".gz") else _parquet_layout(storage, file, step)
    named = step.get("format") or next(
        (kind for kind, endings in EXTENSIONS.items() if re.search(rf"\.({endings})(\.gz)?$", key, re.I)), None
    )
    is_binary = re.search(rb"[\0-\x08]", head[:1024]) or head.startswith((b"\x1f\x8b", b"BZh", b"\x28\xb5\x2f\xfd"))
    if is_binary or named == "parquet" or re.search(PACKED_ENDING, key):
        return UNTIDY
    text = head.decode("utf-8-sig", errors="replace")
    first = text.lstrip()[:1]
    if not first:
        return Layout("empty")
    if named == "json" or (named is None and first in "{["):
        return Layout("json-array" if first == "[" else "json-lines")
    if len(head) == HEAD_BYTES and not re.search(r"[\r\n]", text.lstrip()):
        return UNTIDY
    if "header" in step:
        return _headerless_layout(text, step["header"], "mayLackFirstField" in file)
    return _csv_layout(text, step["choices"])
