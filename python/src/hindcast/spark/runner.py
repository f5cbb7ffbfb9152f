"""Executes a plan that lib/engines/spark/plan.ts describes. All the SQL comes from the plan."""

import json
import time
import traceback
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as f

from .carried import totals
from .handover import Handover, LostPartsError
from .kept_rows import KeptRows
from .native.contract import WrittenFile
from .native.driver import Workers
from .pruning import near
from .readers import read_files
from .storage import Storage, exact_path
from .tables import Table, column_list
from .upkeep import Upkeep

PLAN_FORMATS = (1, 2)
LONGEST_ERROR = 20_000
JSON_OPTIONS = {"ignoreNullFields": "false", "timestampFormat": "yyyy-MM-dd'T'HH:mm:ss.SSS'Z'"}
START_SETTINGS = {
    "spark.sql.extensions": "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
    # Kept rows go through this. Java's own serializer takes several times as long.
    "spark.serializer": "org.apache.spark.serializer.KryoSerializer",
    "spark.kryo.classesToRegister": "org.apache.spark.sql.catalyst.expressions.UnsafeRow",
    "spark.kryoserializer.buffer.max": "1g",
}

Step = dict[str, Any]


class Unit:
    """Steps that stand or fall together, such as one chunk."""

    def __init__(self, spark: SparkSession, storage: Storage, workers: Workers, plan: dict[str, Any]) -> None:
        self._spark = spark
        self._workers = workers
        self._storage = storage
        self._plan = plan
        self._kept = KeptRows(spark, storage, plan)
        self._handover = Handover(spark, plan)
        #: Folders that are removed unless the unit fails.
        self._discarded: list[str] = []
        #: By view: the folder and the files that DuckDB wrote for a table, and that are not committed yet.
        self._table_files: dict[str, tuple[str, list[WrittenFile]]] = {}
        self._result: dict[str, Any] = {"reports": {}, "commits": {}, "headers": {}}

    def run(self, steps: list[Step]) -> dict[str, Any]:
        started = time.monotonic()
        try:
            self._take(steps)
        except Exception as error:
            traceback.print_exc()
            lines = [line for line in str(error).splitlines() if not line.lstrip().startswith(("at ", "... "))]
            self._result["error"] = "\n".join(lines)[:LONGEST_ERROR] or type(error).__name__
        return {**self._result, "seconds": round(time.monotonic() - started, 3)}

    def close(self) -> None:
        if "error" not in self._result:
            for folder in self._discarded:
                self._kept.remove_later(folder)
        self._kept.drop()

    def _take(self, steps: list[Step]) -> None:
        for step in steps:
            if "withDuckDb" in step and self._runs_duckdb():
                return self._take(step["withDuckDb"])
            # Only the plans of version 0.1 have this step.
            if step["op"] == "assume":
                if not all(self._spark.sql(test).collect()[0][0] for test in step["tests"]):
                    return self._take(step["otherwise"])
                continue
            started = time.monotonic()
            with _settings(self._spark, step.get("settings", {})):
                getattr(self, f"_{step['op']}")(step)
            print(f"{time.monotonic() - started:7.2f} s  {step['op']} {step.get('name', '')}", flush=True)
            if self._result.get("stopped"):
                return

    def _runs_duckdb(self) -> bool:
        obstacle = self._workers.obstacle(self._kept.shared_folder())
        if obstacle:
            print(f"Going on with plain Spark SQL, since {obstacle}", flush=True)
            self._result["withoutDuckDb"] = obstacle
        return obstacle is None

    def _named(self, step: Step) -> Table:
        return Table(self._spark, step["table"], self._plan["plannedAtMs"])

    def _files(self, step: Step) -> None:
        records, headers = read_files(self._spark, self._storage, step, self._kept.keep)
        self._result["headers"][step["name"]] = headers
        records.createOrReplaceTempView(step["name"])

    def _view(self, step: Step) -> None:
        rows = self._spark.sql(step["sql"])
        if "daysOf" in step:
            rows = rows.where(self._in_days_of(step["daysOf"]))
        if "near" in step:
            rows = rows.where(near(self._spark.table(step["near"]["view"]), step["near"]["columns"]))
        if step.get("checkpoint"):
            location = f"{self._plan['checkpoints']}/{uuid.uuid4().hex}"
            rows.write.parquet(location)
            rows = self._spark.read.schema(rows.schema).parquet(location)
        elif step.get("keep"):
            rows = self._kept.keep(rows)
        if "broadcastUpTo" in step and rows.count() <= step["broadcastUpTo"]:
            rows = rows.hint("broadcast")
        rows.createOrReplaceTempView(step["name"])

    def _in_days_of(self, view: str) -> Column:
        """As a list, by which a table's files are chosen before any is opened."""
        return f.col("dt").isin([day for (day,) in self._spark.table(view).collect()])

    def _duckdb(self, step: Step) -> None:
        columns = step["columns"]
        table = self._named(step) if "table" in step else None
        if table and table.takes_files(columns):
            table.ensure(columns, ["dt"])
            folder = table.new_data_folder()
            field_ids = table.field_ids([column["name"] for column in columns])
        else:
            folder = f"{self._kept.shared_folder()}/{uuid.uuid4().hex}"
            field_ids = None
        self._kept.remove_later(folder)
        files = self._workers.run(step, folder, field_ids)
        if field_ids:
            self._table_files[step["name"]] = (folder, files)
        if field_ids and not step.get("isRead"):
            return
        schema = column_list(columns)
        rows = self._spark.read.schema(schema).parquet(*(exact_path(file.location) for file in files))
        rows.createOrReplaceTempView(step["name"])

    def _carry(self, step: Step) -> None:
        totals(self._spark, self._storage, step).createOrReplaceTempView(step["name"])

    def _commit(self, step: Step) -> None:
        if step["view"] not in self._table_files:
            return self._take(step["otherwise"])
        folder, files = self._table_files.pop(step["view"])
        # A commit that seems to have failed may have been made.
        self._kept.spare(folder)
        self._result["commits"][step["name"]] = self._named(step).replace_files(files, step["days"], self._plan["run"])
        rows: Counter[str | None] = Counter()
        for file in files:
            rows[file.day] += file.rows
        self._result["reports"][step["counts"]] = [{"dt": day, "n": count} for day, count in rows.items()]

    def _report(self, step: Step) -> None:
        texts = self._spark.sql(step["sql"]).select(f.to_json(f.struct("*"), JSON_OPTIONS)).collect()
        rows = [json.loads(text) for (text,) in texts]
        self._result["reports"][step["name"]] = rows
        if "stopOn" in step and any(row[step["stopOn"]] for row in rows):
            self._result["stopped"] = True

    def _table(self, step: Step) -> None:
        partitions = [name for name, key in (("dt", "byDay"), ("_bucket", "byBucket")) if step.get(key)]
        self._named(step).ensure(step["columns"], partitions)

    def _restore(self, step: Step) -> None:
        self._named(step).restore(step["snapshot"])

    def _replace(self, step: Step) -> None:
        condition = self._in_days_of(step["daysOf"]) if "daysOf" in step else f.expr(step["where"])
        rows = self._spark.sql(step["sql"])
        commit = self._named(step).replace(rows, condition, self._plan["run"], step.get("sortBy"))
        self._result["commits"][step["name"]] = commit

    def _revert(self, step: Step) -> None:
        self._named(step).revert(step["days"], step["sources"], self._plan["run"])

    def _bloom(self, step: Step) -> None:
        counts = [row[step["counts"]["field"]] for row in self._result["reports"][step["counts"]["report"]]]
        self._named(step).use_bloom_filters(step["columns"], max(counts, default=0))

    def _store(self, step: Step) -> None:
        self._result["reports"][step["name"]] = self._handover.store(step)

    def _fetch(self, step: Step) -> None:
        self._handover.fetch(step).createOrReplaceTempView(step["name"])

    def _gather(self, step: Step) -> None:
        table = self._named(step)
        if not table.has_snapshots([snapshot for source in step["sources"] for snapshot in source["snapshots"]]):
            raise LostPartsError(f"snapshots of {step['table']} have been vacuumed")
        self._result["commits"][step["name"]] = table.revert(step.get("days"), step["sources"], self._plan["run"])

    def _discard(self, step: Step) -> None:
        self._discarded.append(self._handover.location(step["folder"]))

    def _mark(self, step: Step) -> None:
        self._result["commits"][step["name"]] = self._named(step).mark()

    def _expire(self, step: Step) -> None:
        upkeep = Upkeep(self._spark, step["table"])
        self._result["reports"][step["name"]] = upkeep.expire(set(step["keep"]), step["dryRun"])

    def _orphans(self, step: Step) -> None:
        upkeep = Upkeep(self._spark, step["table"])
        self._result["reports"][step["name"]] = upkeep.remove_orphans(step["within"], step["beforeMs"], step["dryRun"])

    def _tag(self, step: Step) -> None:
        Upkeep(self._spark, step["table"]).tag(step["tag"], step["snapshots"])

    def _shards(self, step: Step) -> None:
        writer = self._spark.sql(step["sql"]).write.options(**JSON_OPTIONS, maxRecordsPerFile=step["rows"])
        writer.mode("overwrite").json(step["location"])

    def _parquet(self, step: Step) -> None:
        self._spark.sql(step["sql"]).write.mode("overwrite").parquet(step["location"])


def _not_given(spark: SparkSession, settings: dict[str, str]) -> dict[str, str]:
    """Those of the settings that the user has not given."""
    given = dict(spark.sparkContext.getConf().getAll())
    return {key: value for key, value in settings.items() if key not in given}


@contextmanager
def _settings(spark: SparkSession, settings: dict[str, str]) -> Iterator[None]:
    """Applies, for a while, the settings that the user has not given."""
    own = _not_given(spark, settings)
    for key, value in own.items():
        spark.conf.set(key, value)
    try:
        yield
    finally:
        for key in own:
            spark.conf.unset(key)


def start() -> SparkSession:
    builder = SparkSession.builder
    for key, value in START_SETTINGS.items():
        builder = builder.config(key, value)
    return builder.getOrCreate()


def run(spark: SparkSession, plan_location: str, result_location: str) -> int:
    """Returns the job's exit code."""
    storage = Storage(spark)
    plan = json.loads(storage.read(plan_location))
    if plan["format"] not in PLAN_FORMATS:
        raise ValueError(
            f"The plan has format {plan['format']}, which is newer than this runner. Deploy the stack again."
        )
    settings = _not_given(spark, plan["defaults"]) | plan["settings"]
    for key, value in settings.items():
        spark.conf.set(key, value)

    workers = Workers(spark, storage, plan)
    results: list[dict[str, Any]] = []
    for steps in plan["units"]:
        unit = Unit(spark, storage, workers, plan)
        results.append(unit.run(steps))
        # Written after each unit, so that a job that dies later still accounts for what it committed.
        storage.write(result_location, json.dumps({"units": results}).encode())
        unit.close()
    return int(any("error" in result for result in results))
