"""Appends a Parquet file to a Delta table that is partitioned by day. The arguments are the file and the table."""

import sys

import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import write_deltalake

rows = pq.read_table(sys.argv[1])
rows = rows.append_column("day", rows["ts"].cast(pa.date32()))
write_deltalake(sys.argv[2], rows, mode="append", partition_by=["day"])
