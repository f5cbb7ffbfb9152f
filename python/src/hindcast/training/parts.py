"""Some days of a table, in a form that can travel to a worker and be read there one bucket at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Protocol

import pyarrow as pa
import pyarrow.dataset as ds

BUCKET = "_bucket"
TYPES = {
    "string": pa.string(),
    "int": pa.int64(),
    "double": pa.float64(),
    "boolean": pa.bool_(),
    "timestamp": pa.timestamp("us", tz="UTC"),
    "date": pa.date32(),
    "map<string,int>": pa.map_(pa.string(), pa.int64()),
}


def arrow_type(name: str) -> pa.DataType:
    return pa.list_(TYPES[name[5:-1]]) if name.startswith("list<") else TYPES[name]


def fitted(rows: pa.Table | pa.RecordBatch, schema: pa.Schema) -> pa.Table:
    """The rows with the schema's columns and types, and null where they lack a column."""
    names = {name.lower(): name for name in rows.schema.names}
    columns = [
        rows[names[field.name.lower()]].cast(field.type)
        if field.name.lower() in names
        else pa.nulls(rows.num_rows, field.type)
        for field in schema
    ]
    return pa.table(columns, schema=schema)


class Part(Protocol):
    def batches(self, columns: list[str], bucket: int | None) -> Iterator[pa.RecordBatch]:
        """Those of the columns that it has. Silver has no buckets."""


@dataclass(frozen=True)
class ParquetPart:
    path: str
    days: list[str]

    def batches(self, columns: list[str], bucket: int | None) -> Iterator[pa.RecordBatch]:
        file = ds.dataset(self.path, format="parquet")
        wanted = {name.lower() for name in columns}
        # The file is sorted by bucket, so its statistics rule out all but that bucket's row groups.
        rows = ds.field("_status") == "event" if bucket is None else ds.field(BUCKET) == bucket
        yield from file.to_batches(
            columns=[name for name in file.schema.names if name.lower() in wanted],
            filter=rows & ds.field("dt").isin([date.fromisoformat(day) for day in self.days]),
            batch_readahead=1,
            fragment_scan_options=ds.ParquetFragmentScanOptions(pre_buffer=False),
        )


@dataclass(frozen=True)
class IcebergPart:
    metadata_location: str
    properties: dict[str, str]
    snapshot: int
    days: list[str]
    #: Those of the days' definition. The snapshot may have others, left from earlier ones.
    columns: list[str]

    def batches(self, columns: list[str], bucket: int | None) -> Iterator[pa.RecordBatch]:
        from pyiceberg.table import StaticTable

        table = StaticTable.from_metadata(self.metadata_location, self.properties)
        days = ", ".join(f"'{date.fromisoformat(day)}'" for day in self.days)
        own = {name.lower() for name in self.columns}
        scan = table.scan(
            row_filter=f"dt IN ({days})" + ("" if bucket is None else f" AND {BUCKET} = {bucket}"),
            selected_fields=tuple(name for name in columns if name.lower() in own),
            case_sensitive=False,
            snapshot_id=self.snapshot,
        )
        yield from scan.to_arrow_batch_reader()
