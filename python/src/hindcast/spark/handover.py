"""The rows that the parts of a load hand on to each other, in Parquet folders that are cut into pieces."""

from typing import Any

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as f

from .kept_rows import WAREHOUSE
from .storage import exact_path
from .tables import column_list

PIECE = "_piece"


class LostPartsError(Exception):
    def __init__(self, what: str) -> None:
        # lib/engines/spark/plan.ts looks for this mark.
        super().__init__(f"HINDCAST_LOST_PARTS: {what}")


class Handover:
    def __init__(self, spark: SparkSession, plan: dict[str, Any]) -> None:
        self._spark = spark
        self._plan = plan

    def location(self, folder: str) -> str:
        root = self._plan.get("loadParts") or f"{self._spark.conf.get(WAREHOUSE)}/_loads"
        return f"{root}/{folder}"

    def store(self, step: dict[str, Any]) -> list[dict[str, Any]]:
        """Returns what each piece holds."""
        location = self.location(step["folder"])
        rows = self._spark.sql(step["sql"])
        rows.write.partitionBy(PIECE).parquet(location)
        written = self._spark.read.schema(rows.schema).parquet(exact_path(location))
        figures = [f.count("*").alias("rows"), f.expr(step.get("digest", "NULL")).alias("digest")]
        return [row.asDict() for row in written.groupBy(f.col(PIECE).alias("piece")).agg(*figures).collect()]

    def fetch(self, step: dict[str, Any]) -> DataFrame:
        pieces = "{" + ",".join(step["pieces"]) + "}" if "pieces" in step else "*"
        paths = [f"{exact_path(self.location(folder))}/{PIECE}={pieces}" for folder in step["folders"]]
        schema = column_list(step["columns"])
        try:
            rows = self._spark.read.schema(schema).parquet(*paths)
        except AnalysisException as error:
            if error.getCondition() != "PATH_NOT_FOUND":
                raise
            raise LostPartsError(f"a folder below {self.location(step['folders'][0].rpartition('/')[0])}") from error
        found = rows.count()
        if found != step["rows"]:
            raise LostPartsError(f"{found} of {step['rows']} rows are left")
        return rows
