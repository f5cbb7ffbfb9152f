"""Prints Iceberg tables as JSON, read by pyiceberg and so without Spark or Hindcast.

Each argument is the folder of a table, or `database.table` in the Glue catalog at AWS_ENDPOINT_URL.
"""

import json
import os
import sys
from datetime import datetime
from pathlib import Path

from pyiceberg.catalog import load_catalog
from pyiceberg.table import StaticTable


def load(name):
    if "/" in name:
        version = Path(name, "metadata", "version-hint.text").read_text()
        return StaticTable.from_metadata(f"{name}/metadata/v{version}.metadata.json")
    endpoint = os.environ["AWS_ENDPOINT_URL"]
    settings = {"glue.endpoint": endpoint, "s3.endpoint": endpoint, "client.region": "us-east-1"}
    return load_catalog("glue", type="glue", **settings).load_table(name)


def text(value):
    if isinstance(value, datetime):
        return value.replace(tzinfo=None).isoformat(timespec="milliseconds") + "Z"
    return value.isoformat()


def files_by_day(table, rows):
    """For each day, the rows in each file that a scan of that day would open."""
    scans = {str(day): table.scan(f"dt = '{day}'").plan_files() for day in {row.get("dt") for row in rows} if day}
    return {day: [task.file.record_count for task in tasks] for day, tasks in scans.items()}


def count_rows(table, ref):
    return table.scan(snapshot_id=ref.snapshot_id).to_arrow().num_rows


def describe(table):
    rows = table.scan().to_arrow().to_pylist(maps_as_pydicts="strict")
    pruned = {"filesByDay": files_by_day(table, rows)} if os.environ.get("WITH_FILES") else {}
    return {
        **pruned,
        "files": [task.file.file_path for task in table.scan().plan_files()],
        "formatVersion": table.format_version,
        "snapshots": len(table.snapshots()),
        "tags": {name: count_rows(table, ref) for name, ref in table.refs().items() if name != "main"},
        "rows": rows,
    }


if __name__ == "__main__":
    print(json.dumps([describe(load(name)) for name in sys.argv[1:]], default=text))
