"""Rows that later steps of a unit read again."""

import traceback
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from .storage import Storage

WAREHOUSE = "spark.sql.catalog.hindcast.warehouse"


class KeptRows:
    """Keeps rows where the loss of an executor cannot take them.

    A cache would compute lost rows again, from files that may have changed since their rows were counted and checked.
    A checkpoint also cuts the plan, which Spark would else optimise anew for each query on it.
    """

    def __init__(self, spark: SparkSession, storage: Storage, plan: dict[str, Any]) -> None:
        self._spark = spark
        self._context: Any = spark.sparkContext
        self._storage = storage
        self._plan = plan
        self._folder: str | None = None

    def keep(self, rows: DataFrame) -> DataFrame:
        # In local mode the only executor is the driver.
        if self._context._jsc.sc().isLocal():
            return rows.localCheckpoint()
        if self._folder is None:
            self._context.setCheckpointDir(self._shared_folder())
            self._folder = self._context.getCheckpointDir()
        return rows.checkpoint()

    def _shared_folder(self) -> str:
        """A cluster's executors need not see the driver's disk, but they do reach the tables."""
        folder = str(self._plan.get("checkpoints", "file:"))
        return f"{self._spark.conf.get(WAREHOUSE)}/_checkpoints" if folder.startswith("file:") else folder

    def drop(self) -> None:
        for kept in self._context._jsc.getPersistentRDDs().values():
            kept.unpersist(False)
        if self._folder is None:
            return
        try:
            self._storage.remove(self._folder)
        except Exception:
            # The unit has committed, and the next should still run.
            traceback.print_exc()
