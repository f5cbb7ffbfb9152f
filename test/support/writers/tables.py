"""Writes Delta tables with deltalake and Iceberg tables with pyiceberg, and reads them back with the same."""

from datetime import datetime
from pathlib import Path

import pyarrow as pa
from deltalake import DeltaTable, QueryBuilder, write_deltalake
from pyiceberg.catalog.sql import SqlCatalog
from pyiceberg.types import DoubleType

TIME = pa.timestamp("us", "UTC")


def _rows(rows, amount="amount"):
    schema = pa.schema([("id", pa.string()), ("card", pa.string()), ("ts", TIME), (amount, pa.float64())])
    return pa.Table.from_pylist(
        [{**row, "ts": datetime.fromisoformat(row["ts"]), amount: row["amount"]} for row in rows], schema
    )


def _ids(ids):
    return "id IN ({})".format(", ".join(f"'{each}'" for each in ids))


def delta(folder, step):
    """Takes one step, and gives the table's rows and its data files."""
    kind = step["kind"]
    if kind == "create":
        partitions = ["card"] if step.get("isPartitioned") else None
        write_deltalake(folder, _rows(step["rows"]), partition_by=partitions, configuration=step.get("configuration"))
    table = DeltaTable(folder)
    if kind == "append":
        write_deltalake(table, _rows(step["rows"]), mode="append")
    elif kind == "update":
        table.update({"amount": "amount + 100"}, predicate=_ids(step["ids"]))
    elif kind == "delete":
        table.delete(_ids(step["ids"]) if "ids" in step else None)
    elif kind == "merge":
        merge = table.merge(_rows(step["rows"]), "t.id = s.id", source_alias="s", target_alias="t")
        merge.when_matched_update_all().when_not_matched_insert_all().execute()
    elif kind == "compact":
        table.optimize.compact()
    elif kind == "checkpoint":
        table.create_checkpoint()
        for commit in Path(folder, "_delta_log").glob("*.json"):
            if int(commit.stem) < table.version():
                commit.unlink()
    elif kind == "rename":
        # deltalake renames a column by writing the table again.
        rows = _read_delta(table)
        renamed = rows.rename_columns(["total" if name == "amount" else name for name in rows.column_names])
        partitions = table.metadata().partition_columns or None
        write_deltalake(table, renamed, mode="overwrite", schema_mode="overwrite", partition_by=partitions)
    table = DeltaTable(folder)
    return {"rows": _read_delta(table).to_pylist(), "files": table.file_uris()}


def _read_delta(table):
    rows = pa.table(QueryBuilder().register("t", table).execute("SELECT * FROM t").read_all())
    kinds = {"id": pa.string(), "card": pa.string()}
    return rows.cast(pa.schema([(field.name, kinds.get(field.name, field.type)) for field in rows.schema]))


def iceberg(folder, step):
    """As `delta`. Also gives the current metadata file."""
    kind = step["kind"]
    catalog = SqlCatalog("c", uri=f"sqlite:///{folder}.db")
    if kind == "create":
        catalog.create_namespace("db")
        table = catalog.create_table("db.t", _rows([]).schema, location=Path(folder).as_uri())
        if step.get("isPartitioned"):
            with table.update_spec() as spec:
                spec.add_identity("card")
    table = catalog.load_table("db.t")
    amount = table.schema().find_column_name(4)
    if kind in ("create", "append"):
        table.append(_rows(step["rows"], amount))
    elif kind == "update":
        rows = table.scan(_ids(step["ids"]), selected_fields=("id", "card", "ts", amount)).to_arrow().to_pylist()
        changed = [{**row, "ts": row["ts"].isoformat(), "amount": (row[amount] or 0) + 100} for row in rows]
        table.overwrite(_rows(changed, amount), _ids(step["ids"]))
    elif kind == "delete":
        table.delete(_ids(step["ids"]) if "ids" in step else "true")
    elif kind == "merge":
        table.overwrite(_rows(step["rows"], amount), _ids(row["id"] for row in step["rows"]))
    elif kind == "compact":
        table.overwrite(table.scan().to_arrow())
    elif kind == "checkpoint":
        table.maintenance.expire_snapshots().older_than(datetime.now()).commit()
    elif kind == "rename":
        # The old name goes to a new column, which a reader that went by names would take for it.
        with table.update_schema() as schema:
            schema.rename_column("amount", "total")
        with table.update_schema() as schema:
            schema.add_column("amount", DoubleType())
    table = catalog.load_table("db.t")
    return {
        "rows": table.scan().to_arrow().to_pylist(),
        "files": [task.file.file_path for task in table.scan().plan_files()],
        "metadata": table.metadata_location,
    }
