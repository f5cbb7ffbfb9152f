"""Executes a plan that lib/engines/spark/plan.ts describes. All the SQL comes from the plan."""

import json
import time
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyspark.sql import SparkSession
from pyspark.sql import functions as f

from .kept_rows import KeptRows
from .readers import read_files
from .storage import Storage
from .tables import Table

PLAN_FORMAT = 1
LONGEST_ERROR = 20_000
JSON_OPTIONS = {"ignoreNullFields": "false", "timestampFormat": "yyyy-MM-dd'T'HH:mm:ss.SSS'Z'"}

Step = dict[str, Any]


class Unit:
    """Steps that stand or fall together, such as one chunk."""

    def __init__(self, spark: SparkSession, storage: Storage, plan: dict[str, Any]) -> None:
        self._spark = spark
        self._storage = storage
        self._plan = plan
        self._kept = KeptRows(spark, storage, plan)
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
        self._kept.drop()

    def _take(self, steps: list[Step]) -> None:
        for step in steps:
            if step["op"] != "assume":
                getattr(self, f"_{step['op']}")(step)
            elif not all(self._spark.sql(test).collect()[0][0] for test in step["tests"]):
                return self._take(step["otherwise"])
            if self._result.get("stopped"):
                return

    def _named(self, step: Step) -> Table:
        return Table(self._spark, step["table"], self._plan["plannedAtMs"])

    def _files(self, step: Step) -> None:
        records, headers = read_files(self._spark, self._storage, step)
        self._result["headers"][step["name"]] = headers
        records.createOrReplaceTempView(step["name"])

    def _view(self, step: Step) -> None:
        rows = self._spark.sql(step["sql"])
        if step.get("checkpoint"):
            location = f"{self._plan['checkpoints']}/{uuid.uuid4().hex}"
            rows.write.parquet(location)
            rows = self._spark.read.schema(rows.schema).parquet(location)
        elif step.get("keep"):
            rows = self._kept.keep(rows)
        rows.createOrReplaceTempView(step["name"])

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
        if "daysOf" in step:
            condition = f.col("dt").isin([day for (day,) in self._spark.table(step["daysOf"]).collect()])
        else:
            condition = f.expr(step["where"])
        with _settings(self._spark, step.get("settings", {})):
            rows = self._spark.sql(step["sql"])
            commit = self._named(step).replace(rows, condition, self._plan["run"], step.get("sortBy"))
        self._result["commits"][step["name"]] = commit

    def _revert(self, step: Step) -> None:
        self._named(step).revert(step["days"], step["sources"], self._plan["run"])

    def _mark(self, step: Step) -> None:
        self._result["commits"][step["name"]] = self._named(step).mark()

    def _expire(self, step: Step) -> None:
        self._result["reports"][step["name"]] = self._named(step).expire(set(step["keep"]), step["dryRun"])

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
    extensions = "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions"
    return SparkSession.builder.config("spark.sql.extensions", extensions).getOrCreate()


def run(spark: SparkSession, plan_location: str, result_location: str) -> int:
    """Returns the job's exit code."""
    storage = Storage(spark)
    plan = json.loads(storage.read(plan_location))
    if plan["format"] != PLAN_FORMAT:
        raise ValueError(f"The plan has format {plan['format']}, and this runner reads {PLAN_FORMAT}. Start a new run.")
    settings = _not_given(spark, plan["defaults"]) | plan["settings"]
    for key, value in settings.items():
        spark.conf.set(key, value)

    results: list[dict[str, Any]] = []
    for steps in plan["units"]:
        unit = Unit(spark, storage, plan)
        results.append(unit.run(steps))
        # Written after each unit, so that a job that dies later still accounts for what it committed.
        storage.write(result_location, json.dumps({"units": results}).encode())
        unit.close()
    return int(any("error" in result for result in results))
