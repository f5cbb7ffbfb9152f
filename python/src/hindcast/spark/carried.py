"""The totals of lifetime windows. Each set is a folder of Parquet files, and a marker that is written after them."""

import re
import time
import uuid
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as f

from .storage import Storage, exact_path

#: The day that totals end before, the digest of the days until then, the number of the day of writing, and a token.
NAME = re.compile(r"(\d{4}-\d\d-\d\d)_(\w+)_(\d+)_[0-9a-f]{32}")
MARKER = ".done"


def _today() -> int:
    return int(time.time() // 86_400)


def _latest(storage: Storage, step: dict[str, Any]) -> tuple[str, str] | None:
    """The day and the folder of the latest totals that are of the days as silver has them now. It removes old ones."""
    names = storage.names_in(step["folder"])
    valid = []
    for name in names:
        match = NAME.fullmatch(name.removesuffix(MARKER))
        if not match:
            continue
        before, digest, written_on = match.groups()
        age = _today() - int(written_on)
        location = f"{step['folder']}/{name}"
        if age > step["ages"]["kept"]:
            storage.remove(location)
        elif age <= step["ages"]["usable"] and step["digests"].get(before) == digest and name + MARKER in names:
            valid.append((before, location))
    return max(valid, default=None)


def totals(spark: SparkSession, storage: Storage, step: dict[str, Any]) -> DataFrame:
    day = step["before"]
    earlier_day, earlier = _latest(storage, step) or (None, "")
    if earlier_day == day:
        return spark.read.parquet(exact_path(earlier))
    events = spark.sql(step["events"]).where(f.col("dt") < f.lit(day).cast("date"))
    if earlier_day:
        events = events.where(f.col("dt") >= f.lit(earlier_day).cast("date"))
        spark.read.parquet(exact_path(earlier)).createOrReplaceTempView("_carry_earlier")
    events.createOrReplaceTempView("_carry_events")
    location = f"{step['folder']}/{day}_{step['digests'][day]}_{_today()}_{uuid.uuid4().hex}"
    spark.sql(step["onward" if earlier_day else "first"]).write.parquet(location)
    storage.write(location + MARKER, b"")
    return spark.read.parquet(exact_path(location))
