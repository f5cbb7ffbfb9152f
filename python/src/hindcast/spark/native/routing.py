"""Deals a query's inputs out to tasks, so that each task has all that its rows depend on."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from functools import reduce
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as f

from .contract import INPUT_COLUMN, column_of

#: Fewer rows than this do not repay a task of their own, and its file for each day.
FEWEST_TASK_ROWS = 250_000
#: How many rows of a sample show that an entity is too large for a task.
SAMPLED_ROWS = 1000


@dataclass(frozen=True)
class Piece:
    """Some days of an entity that is too large for one task."""

    entity: int
    first: date
    last: date


def _stacked(spark: SparkSession, inputs: list[dict[str, Any]]) -> DataFrame:
    """All the inputs as one relation, with `_entity`, a hash, and `_day`."""
    frames = []
    for index, each in enumerate(inputs):
        rows = spark.sql(each["sql"])
        keys = [rows[f"`{name}`"] for name in each["keys"]]
        columns = [rows[f"`{name}`"] for name in each["columns"]]
        has_entity = reduce(lambda a, b: a & b, (key.isNotNull() for key in keys), f.lit(True))
        # A label without an entity still gets a row. Such labels would else pile up in one task.
        entity = f.when(has_entity, f.xxhash64(*(keys or columns))).otherwise(f.xxhash64(*columns))
        own = [column.alias(column_of(index, nth)) for nth, column in enumerate(columns)]
        added = [f.lit(index).alias(INPUT_COLUMN), entity.alias("_entity"), rows["dt"].alias("_day")]
        frames.append(rows.select(*own, *added))
    return reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), frames)


def count_tasks(rows: int, task_rows: int, slots: int) -> int:
    """As few as keep each within its size and the cores busy, since each leaves a file for each day."""
    needed = math.ceil(rows / task_rows)
    whole_rounds = math.ceil(needed / slots) * slots
    return max(1, needed, min(whole_rounds, rows // FEWEST_TASK_ROWS))


def cut(entity: int, rows_by_day: dict[date, float], step: dict[str, Any]) -> list[Piece]:
    """A piece reads its look-back again, so it grows until it has at least as many rows of its own."""
    first = date.fromisoformat(step["days"]["start"])
    end = date.fromisoformat(step["days"]["end"])
    pieces: list[Piece] = []
    while first <= end:
        earlier = sum(rows for day, rows in rows_by_day.items() if 0 < (first - day).days <= step["lookbackDays"])
        wanted = max(earlier, step["taskRows"] - earlier)
        last = first
        own = rows_by_day.get(first, 0)
        while last < end and own < wanted:
            last += timedelta(days=1)
            own += rows_by_day.get(last, 0)
        pieces.append(Piece(entity, first, last))
        first = last + timedelta(days=1)
    return pieces


def _pieces(rows: DataFrame, step: dict[str, Any]) -> list[Piece]:
    """A sample is enough: however entities are cut, their rows are the same."""
    if step["rows"] <= 2 * step["taskRows"]:
        return []
    share = min(1.0, SAMPLED_ROWS / step["taskRows"])
    daily = rows.select("_entity", "_day").sample(share, seed=0).groupBy("_entity", "_day").count()
    totals = daily.groupBy("_entity").agg(f.sum("count").alias("total"), f.collect_list(f.struct("_day", "count")))
    large = totals.where(f.col("total") > share * step["taskRows"]).collect()
    return [
        piece for entity, _, days in large for piece in cut(entity, {day: count / share for day, count in days}, step)
    ]


def _with_pieces(rows: DataFrame, pieces: list[Piece], first_task: int, lookback_days: int) -> DataFrame:
    """Copies each row of a large entity to every piece that reads it, with that piece's task in `_own_task`."""
    values = ", ".join(
        f"({piece.entity}L, DATE '{piece.first}', DATE '{piece.last}', {first_task + index})"
        for index, piece in enumerate(pieces)
    )
    table = rows.sparkSession.sql(f"SELECT * FROM VALUES {values} AS _pieces(_large, _first, _last, _own_task)")
    reads = f.expr(f"_entity = _large AND datediff(_first, _day) <= {lookback_days} AND _day <= _last")
    return rows.join(f.broadcast(table), reads, "left")


def route(spark: SparkSession, step: dict[str, Any]) -> tuple[DataFrame, dict[int, tuple[str, str]]]:
    """The rows, with a partition for each task, and the days of those tasks that have a piece of an entity."""
    stacked = _stacked(spark, step["inputs"])
    shared_inputs = [index for index, each in enumerate(step["inputs"]) if not each["keys"]]
    is_shared = f.col(INPUT_COLUMN).isin(shared_inputs)
    rows = stacked.where(~is_shared) if shared_inputs else stacked
    carried = [name for name in rows.columns if name not in ("_entity", "_day")]
    context = spark.sparkContext
    conf = context.getConf()
    # Executors that are still to come count too.
    coming = int(conf.get("spark.dynamicAllocation.maxExecutors", "0")) * int(conf.get("spark.executor.cores", "1"))
    tasks = count_tasks(step["rows"], step["taskRows"], max(context.defaultParallelism, coming))

    task = f.pmod("_entity", f.lit(tasks))
    pieces = _pieces(rows, step)
    if pieces:
        rows = _with_pieces(rows, pieces, tasks, step["lookbackDays"])
        task = f.coalesce("_own_task", task)
    dealt = rows.select(*carried, task.cast("int").alias("_task"))
    if shared_inputs:
        every_task = f.explode(f.sequence(f.lit(0), f.lit(tasks + len(pieces) - 1)))
        dealt = dealt.unionByName(stacked.where(is_shared).select(*carried, every_task.alias("_task")))
    routed = dealt.repartitionById(tasks + len(pieces), "_task")
    days = {tasks + index: (str(piece.first), str(piece.last)) for index, piece in enumerate(pieces)}
    return routed.drop("_task"), days
