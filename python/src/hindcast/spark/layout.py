"""Tells how a bronze file is laid out, and refuses one that Spark would misread."""

import csv
import io
import re
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .storage import Storage

HEAD_BYTES = 256 * 1024
DELIMITERS = ",\t;|"
#: As in lib/reading/header.ts.
SPACES = "[\t-\r \u00a0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000\ufeff]+"
EXTENSIONS = {"csv": "csv|tsv", "json": "json|jsonl|ndjson", "parquet": "parquet|pq"}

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
    schema: str = ""


def simplified(name: str) -> str:
    """A name without its case and spacing."""
    return re.sub(SPACES, " ", name).strip(" ").lower()


def field_finder(names: Sequence[str]) -> Callable[[str], int | None]:
    """Says where a name is among a file's: as written or else blind to case and spacing, and the first of several."""
    last_first = list(enumerate(names))[::-1]
    exact = {name: index for index, name in last_first}
    simple = {simplified(name): index for index, name in last_first}
    return lambda wanted: exact.get(wanted, simple.get(simplified(wanted)))


def _csv_layout(text: str, fields: Sequence[str]) -> Layout:
    def under(delimiter: str) -> Layout:
        try:
            lines = io.StringIO(text.lstrip("\r\n"), newline="")
            header = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            header = []
        return Layout("csv", delimiter, tuple(header))

    def score(layout: Layout) -> tuple[int, int]:
        find = field_finder(layout.header)
        return sum(find(field) is not None for field in fields), len(layout.header)

    return max(map(under, DELIMITERS), key=score)


def _plain_head(key: str, head: bytes, advice: str) -> bytes:
    is_gzip = head.startswith(b"\x1f\x8b")
    if is_gzip != key.endswith(".gz"):
        state = "is gzipped" if is_gzip else "is cut off or not gzipped"
        raise InputError(f"{key} {state}, and Spark goes by the ending .gz. {advice}")
    try:
        return zlib.decompressobj(wbits=31).decompress(head, HEAD_BYTES) if is_gzip else head
    except zlib.error as error:
        raise InputError(f"{key} is a cut-off or damaged gzip file. Copy it again, or remove it.") from error


def layout_of(
    storage: Storage, key: str, location: str, declared: str | None, fields: Sequence[str], advice: str
) -> Layout:
    head = _plain_head(key, storage.read(location, HEAD_BYTES), advice)
    if re.search(r"\.(overall_)?export_metadata$|(^|/)all_namespaces/.*/output-\d+$", key):
        raise InputError(f"{key} is part of a managed Firestore export, which is binary. Get JSON from the REST API.")
    named = declared or next(
        (kind for kind, endings in EXTENSIONS.items() if re.search(rf"\.({endings})(\.gz)?$", key, re.I)), None
    )
    if named == "parquet" or head.startswith(b"PAR1"):
        if key.endswith(".gz"):
            raise InputError(f"{key} is gzipped Parquet, which Spark cannot read. {advice}")
        try:
            return Layout("parquet", schema=storage.parquet_schema(location))
        except Exception as error:
            if "not a Parquet file" not in str(error):
                raise
            raise InputError(f"{key} is cut off, or is not Parquet. Copy it again, or remove it.") from error
    if b"\0" in head[:1024]:
        raise InputError(f"{key} is neither UTF-8 text nor Parquet, so Spark cannot read it. {advice}")
    text = head.decode("utf-8-sig", errors="replace")
    first = text.lstrip()[:1]
    if not first:
        return Layout("empty")
    if named == "csv" or (named is None and first not in "{["):
        if len(head) == HEAD_BYTES and not re.search(r"[\r\n]", text.lstrip()):
            raise InputError(f"{key} has a header of over {HEAD_BYTES >> 10} KiB, which Spark cannot read. {advice}")
        return _csv_layout(text, fields)
    return Layout("json-array" if first == "[" else "json-lines")
