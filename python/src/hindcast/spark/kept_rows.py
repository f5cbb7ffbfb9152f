"""Rows that later steps of a unit read again."""

import traceback
from typing import Any

from pyspark import StorageLevel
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
        self._has_checkpoints = False
        self._scratch_folders: list[str] = []

    def keep(self, rows: DataFrame) -> DataFrame:
        # In local mode the only executor is the driver.
        if self._is_local():
            # As bytes: millions of objects would keep the garbage collector busy.
            return rows.localCheckpoint(storageLevel=StorageLevel.MEMORY_AND_DISK)
        if not self._has_checkpoints:
            self._has_checkpoints = True
            self._context.setCheckpointDir(self.shared_folder())
            self.remove_later(self._context.getCheckpointDir())
        return rows.checkpoint()

    def _is_local(self) -> bool:
        return bool(self._context._jsc.sc().isLocal())

    def shared_folder(self) -> str:
        """A cluster's executors need not see the driver's disk, but they do reach the tables."""
        folder = str(self._plan.get("checkpoints", "file:"))
        is_reached = "checkpoints" in self._plan and (self._is_local() or not folder.startswith("file:"))
        return folder if is_reached else f"{self._spark.conf.get(WAREHOUSE)}/_checkpoints"

    def remove_later(self, folder: str) -> None:
        self._scratch_folders.append(folder)

    def spare(self, folder: str) -> None:
        self._scratch_folders.remove(folder)

    def drop(self) -> None:
        for kept in self._context._jsc.getPersistentRDDs().values():
            kept.unpersist(False)
        try:
            for folder in self._scratch_folders:
                self._storage.remove(folder)
        except Exception:
            # The unit has committed, and the next should still run.
            traceback.print_exc()
