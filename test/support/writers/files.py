"""Files as other tools write them. Each function gives its bytes in base64."""

import base64
import bz2
import io
import lzma
import struct
import uuid
import zlib
from datetime import UTC, date, datetime, time
from decimal import Decimal

import cramjam
import fastavro
import numpy
import pyarrow as pa
import pyarrow.parquet as pq
import xlwt
import zstandard
from pyarrow import orc

NOON = datetime(2025, 10, 1, 12)
NOON_NANOS = 1_759_320_000_000_000_000
KEY = uuid.UUID("123e4567-e89b-12d3-a456-426614174000")

PARQUET_VALUES = {
    "int8": pa.array([1], pa.int8()),
    "uint32": pa.array([4_000_000_000], pa.uint32()),
    "uint64": pa.array([2**64 - 1], pa.uint64()),
    "int64": pa.array([2**53 + 1]),
    "whole_double": pa.array([1.0]),
    "large_double": pa.array([123456789012345.0]),
    "double": pa.array([-0.25]),
    "float": pa.array([0.1], pa.float32()),
    "whole_float": pa.array([42], pa.float32()),
    "decimal": pa.array([Decimal("-0.500")], pa.decimal128(3, 3)),
    "whole_decimal": pa.array([Decimal("42.0000000000")], pa.decimal128(38, 10)),
    "boolean": pa.array([True]),
    "date": pa.array([date(2025, 3, 4)]),
    "local_millis": pa.array([NOON], pa.timestamp("ms")),
    "instant_micros": pa.array([NOON_NANOS // 1000 + 1500], pa.timestamp("us", "Europe/Paris")),
    "binary": pa.array(["café".encode()]),
    "fixed": pa.array([b"42"], pa.binary(2)),
    "dictionary": pa.array(["7"]).dictionary_encode(),
    "nothing": pa.array([None]),
    "json": pa.array(['{"key": 5}']),
    "struct": pa.array([{"key": 42.0, "day": date(2025, 3, 4), "at": NOON, "name": b"x"}]),
    "list": pa.array([[{"at": NOON.replace(tzinfo=UTC)}]]),
    "map": pa.array([[("key", 3)]], pa.map_(pa.string(), pa.int64())),
    "local_nanos": pa.array([NOON_NANOS + 123_456_789], pa.timestamp("ns")),
    "instant_nanos": pa.array([NOON_NANOS + 123_456_789], pa.timestamp("ns", "UTC")),
    "uuid": pa.array([KEY.bytes], pa.uuid()),
    "time": pa.array([time(1, 2, 3, 4000)], pa.time32("ms")),
    "half": pa.array(numpy.array([1.5], "float16")),
    "wide_decimal": pa.array([Decimal("1.10")], pa.decimal256(50, 2)),
    "bytes": pa.array([b"\xff\xfe"]),
}


def _written(write):
    file = io.BytesIO()
    write(file)
    return base64.b64encode(file.getvalue()).decode()


def parquet(names, options):
    """One row, with these of the values."""
    columns = {"id": ["a"], "ts": pa.array([NOON], pa.timestamp("us", "UTC"))}
    rows = pa.table(columns | {name: PARQUET_VALUES[name] for name in names})
    return _written(lambda file: pq.write_table(rows, file, store_schema=False, **options))


def orc_file():
    return _written(lambda file: orc.write_table(pa.table({"id": ["a"]}), file))


def _hadoop_snappy(plain):
    halves = [bytes(cramjam.snappy.compress_raw(half)) for half in (plain[:20], plain[20:])]
    return struct.pack(">I", len(plain)) + b"".join(struct.pack(">I", len(half)) + half for half in halves)


PACKINGS = {
    # Tools that work in parallel write several streams, one after another.
    "zst": lambda plain: zstandard.compress(plain[:20]) + zstandard.compress(plain[20:]),
    "bz2": lambda plain: bz2.compress(plain[:20]) + bz2.compress(plain[20:]),
    "xz": lzma.compress,
    "sz": lambda plain: bytes(cramjam.snappy.compress(plain)),
    "snappy": _hadoop_snappy,
    "deflate": zlib.compress,
    "lz4": lambda plain: bytes(cramjam.lz4.compress(plain)),
}


def packed(ending, text):
    return _written(lambda file: file.write(PACKINGS[ending](text.encode())))


def avro(codec, ids):
    def logical(kind, name, **more):
        return {"type": kind, "logicalType": name, **more}

    place = {"type": "record", "name": "Place", "fields": [{"name": "zip", "type": ["null", "double"]}]}
    fields = {
        "id": "string",
        "ts": ["null", logical("long", "timestamp-micros")],
        "local": logical("long", "local-timestamp-millis"),
        "day": logical("int", "date"),
        "big": "long",
        "ratio": "float",
        "price": logical("bytes", "decimal", precision=20, scale=2),
        "kind": {"type": "enum", "name": "Kind", "symbols": ["A", "B"]},
        "home": place,
        "work": ["null", "Place"],
        "tags": {"type": "array", "items": "string"},
    }
    schema = {"type": "record", "name": "Event", "fields": [{"name": n, "type": t} for n, t in fields.items()]}
    row = {
        "ts": NOON.replace(tzinfo=UTC),
        "local": NOON,
        "day": date(2025, 3, 4),
        "big": 2**53 + 1,
        "ratio": 0.1,
        "price": Decimal("-123456789012345678.90"),
        "kind": "B",
        "home": {"zip": 10115.0},
        "work": {"zip": None},
        "tags": ["x"],
    }
    rows = [{**row, "id": each} for each in ids]
    return _written(lambda file: fastavro.writer(file, schema, rows, codec=codec, sync_interval=100))


def xls(rows):
    """A text with a T in it becomes a date, and one that starts with # an error."""
    book = xlwt.Workbook()
    sheet = book.add_sheet("Orders")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if str(cell).startswith("#"):
                sheet.row(r).set_cell_error(c, cell)
            elif str(cell)[10:11] == "T":
                sheet.write(r, c, datetime.fromisoformat(cell), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm"))
            else:
                sheet.write(r, c, cell)
    return _written(book.save)


def indexed():
    """As pandas saves a frame whose index is its time."""
    columns = {
        "user": ["u", "u"],
        "fee": [2.0, 2.0],
        "weight": pa.array([Decimal("1.000")] * 2, pa.decimal128(6, 3)),
        "hash": [b"abc", b"\xff\xfe"],
        "__index_level_0__": [NOON, NOON],
    }
    sink = io.BytesIO()
    pq.write_table(pa.table(columns), sink)
    return base64.b64encode(sink.getvalue()).decode()
