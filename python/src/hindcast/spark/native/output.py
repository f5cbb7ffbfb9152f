"""Moves a task's Parquet files to shared storage, and describes them for Iceberg."""

import os
import re
import shutil
import struct
from functools import cache
from pathlib import Path
from typing import Any

from pyarrow import fs, parquet

COPY_BYTES = 8 << 20
#: A manifest holds the bounds of every file, so long texts go without.
LONGEST_BOUND_BYTES = 64
NUMBER_FORMATS = {"BOOLEAN": "<?", "INT32": "<i", "INT64": "<q", "DOUBLE": "<d"}


@cache
def _s3() -> Any:
    return fs.S3FileSystem(
        region=os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION"),
        endpoint_override=os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL"),
        retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=8),
    )


def open_output(location: str) -> Any:
    """Takes a location as Hadoop spells it, with nothing escaped."""
    in_s3 = re.match(r"s3[an]?://(.*)", location, re.S)
    if in_s3:
        return _s3().open_output_stream(in_s3[1], compression=None)
    path = Path(re.sub(r"^file:/+", "/", location))
    if not path.is_absolute():
        raise ValueError("it is neither in S3 nor on a shared disk")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.open("wb")


def upload(path: Path, location: str) -> None:
    with path.open("rb") as source, open_output(location) as target:
        shutil.copyfileobj(source, target, COPY_BYTES)


def _bounds(chunks: list[Any]) -> tuple[bytes, bytes] | None:
    """Of one column, in Iceberg's binary form."""
    filled = [chunk.statistics for chunk in chunks if chunk.statistics.null_count < chunk.num_values]
    if not filled or not all(statistics.has_min_max for statistics in filled):
        return None
    least = min(statistics.min_raw for statistics in filled)
    greatest = max(statistics.max_raw for statistics in filled)
    kind = chunks[0].physical_type
    if kind not in NUMBER_FORMATS:
        return (least, greatest) if max(len(least), len(greatest)) <= LONGEST_BOUND_BYTES else None
    if kind == "DOUBLE":
        # Iceberg puts -0.0 below 0.0, and a file may hold both.
        least = least or -0.0
        greatest = greatest or 0.0
    return struct.pack(NUMBER_FORMATS[kind], least), struct.pack(NUMBER_FORMATS[kind], greatest)


def iceberg_metrics(path: Path, field_ids: dict[str, Any]) -> dict[str, Any]:
    """What lets a reader pass the file over, or split it. Lists go without."""
    metadata = parquet.read_metadata(path)
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    by_field: dict[str, dict[int, Any]] = {
        name: {} for name in ("column-sizes", "value-counts", "null-value-counts", "lower-bounds", "upper-bounds")
    }
    for index in range(metadata.num_columns):
        chunks = [group.column(index) for group in groups]
        field = field_ids.get(chunks[0].path_in_schema)
        if field is None or not all(chunk.is_stats_set and chunk.statistics.has_null_count for chunk in chunks):
            continue
        by_field["column-sizes"][field] = sum(chunk.total_compressed_size for chunk in chunks)
        by_field["value-counts"][field] = metadata.num_rows
        by_field["null-value-counts"][field] = sum(chunk.statistics.null_count for chunk in chunks)
        bounds = _bounds(chunks)
        if bounds:
            by_field["lower-bounds"][field] = bounds[0].hex().upper()
            by_field["upper-bounds"][field] = bounds[1].hex().upper()
    first_chunks = [group.column(0) for group in groups]
    return {
        "file-size-in-bytes": path.stat().st_size,
        "split-offsets": [chunk.dictionary_page_offset or chunk.data_page_offset for chunk in first_chunks],
        **{name: {"keys": list(values), "values": list(values.values())} for name, values in by_field.items()},
    }
