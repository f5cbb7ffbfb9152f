"""The driver's side: whether the workers can run DuckDB, and a query's run on them."""

import shutil
import sys
import tempfile
import uuid
from functools import partial
from pathlib import Path
from typing import Any

from pyspark import RDD
from pyspark.serializers import NoOpSerializer
from pyspark.sql import DataFrame, SparkSession

from ..storage import Storage
from . import worker
from .contract import Work, WrittenFile
from .routing import route

PACKAGE = Path(__file__).parents[2]

#: As on a laptop.
USUAL_MEMORY_MB = 1200
#: Of what an executor has beside its heap. The rest is for Python, for Arrow, and for what DuckDB does not count.
OVERHEAD_SHARE = 0.55


def _arrow_batches(rows: DataFrame) -> "RDD[bytes]":
    """As mapInArrow would send them. That needs pandas too, and imports Arrow before an archive can be chosen."""
    frame: Any = rows._jdf
    return RDD(frame.toArrowBatchRdd().toJavaRDD(), rows.sparkSession.sparkContext, NoOpSerializer())


class Workers:
    def __init__(self, spark: SparkSession, storage: Storage, plan: dict[str, Any]) -> None:
        self._spark = spark
        self._storage = storage
        self._plan = plan
        self._archive: str | None = None
        self._is_tried = False
        self._obstacle: str | None = None

    def obstacle(self, shared_folder: str) -> str | None:
        """Why the workers cannot run DuckDB, if they cannot. It is found out once in a job."""
        if not self._is_tried:
            self._is_tried = True
            trial_folder = f"{shared_folder}/{uuid.uuid4().hex}"
            try:
                self._obstacle = self._try(f"{trial_folder}/trial")
            except Exception as error:
                last_line = [line for line in str(error).splitlines() if "Error" in line or "Exception" in line][-1:]
                self._obstacle = f"a trial task failed: {''.join(last_line).strip() or repr(error)}"
            self._storage.remove(trial_folder)
        return self._obstacle

    def _try(self, trial_location: str) -> str | None:
        self._ship_package()
        # The workers' Python is the driver's, or Spark would not start them.
        python = f"{sys.version_info.major}.{sys.version_info.minor}"
        archives = self._plan.get("wheels", {})
        if python in archives:
            self._spark.sparkContext.addArchive(archives[python])
            self._archive = archives[python].rpartition("/")[2]
        trial = partial(worker.obstacle, self._archive, self._plan["duckdbRelease"], trial_location)
        found: str | None = _arrow_batches(self._spark.range(0, 1, 1, 1)).map(lambda _: trial()).collect()[0]
        if found and archives and python not in archives:
            return f"{found}. The stack has wheels for Python {', '.join(archives)} only"
        return found

    def _ship_package(self) -> None:
        """A cluster's workers cannot see this folder. EMR has been given the package as a zip file."""
        context: Any = self._spark.sparkContext
        if PACKAGE.is_dir() and not context._jsc.sc().isLocal():
            name = Path(tempfile.mkdtemp(dir=context._temp_dir)) / f"hindcast-{uuid.uuid4().hex}"
            context.addPyFile(shutil.make_archive(str(name), "zip", PACKAGE.parent, PACKAGE.name))

    def _memory_limit(self) -> str:
        context: Any = self._spark.sparkContext
        conf = context._jsc.sc().conf()
        overhead_mb = conf.getSizeAsMb("spark.executor.memoryOverhead", "0")
        task_mb = overhead_mb * OVERHEAD_SHARE / conf.getInt("spark.executor.cores", 1)
        return f"{int(task_mb or USUAL_MEMORY_MB)}MB"

    def run(self, step: dict[str, Any], folder: str, field_ids: dict[str, Any] | None) -> list[WrittenFile]:
        """Leaves in the folder just the files of the tasks that succeeded."""
        rows, days = route(self._spark, step)
        work = Work(step, self._memory_limit(), rows.schema, folder, field_ids, days)
        files = _arrow_batches(rows).mapPartitionsWithIndex(partial(worker.run_task, self._archive, work)).collect()
        named = {file.location.rpartition("/")[2] for file in files}
        for name in set(self._storage.names_in(folder)) - named:
            self._storage.remove(f"{folder}/{name}")
        return files
