"""Has Spark write Delta and Iceberg tables, and read them back with the formats' own readers."""

import json
import os
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import SparkSession

SETTINGS = {
    "spark.master": "local[1]",
    "spark.ui.enabled": "false",
    "spark.log.level": "ERROR",
    "spark.driver.extraClassPath": os.environ["TABLE_JARS"],
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension,"
    "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
    "spark.sql.catalog.ice": "org.apache.iceberg.spark.SparkCatalog",
    "spark.sql.catalog.ice.type": "hadoop",
    "spark.sql.catalog.ice.warehouse": str(Path("ice").resolve()),
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.shuffle.partitions": "1",
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.codegen.wholeStage": "false",
    "spark.databricks.delta.snapshotPartitions": "1",
}
spark = SparkSession.builder.config(map=SETTINGS).getOrCreate()


def sql(*statements):
    """Gives the rows of the last."""
    for statement in statements:
        rows = spark.sql(statement)
    options = "map('ignoreNullFields', 'false', 'timestampFormat', \"yyyy-MM-dd'T'HH:mm:ss.SSS'Z'\")"
    return [json.loads(text) for (text,) in rows.selectExpr(f"to_json(struct(*), {options})").collect()]


def iceberg_folder(name):
    return str(Path("ice/db", name).resolve())


def delete_by_id(name, ids):
    """An equality delete, as Flink commits one. Spark's SQL writes none."""
    iceberg = spark._jvm.org.apache.iceberg
    table = iceberg.spark.Spark3Util.loadIcebergTable(spark._jsparkSession, f"ice.db.{name}")
    path = Path(iceberg_folder(name), "data", f"equality-{'-'.join(ids)}.parquet")
    schema = pa.schema([pa.field("id", pa.string(), metadata={"PARQUET:field_id": "1"})])
    pq.write_table(pa.table([ids], schema=schema), path)
    fields = spark.sparkContext._gateway.new_array(spark._jvm.int, 1)
    fields[0] = 1
    file = iceberg.FileMetadata.deleteFileBuilder(table.specs().get(0)).ofEqualityDeletes(fields)
    file = file.withPath(str(path)).withFileSizeInBytes(path.stat().st_size).withRecordCount(len(ids))
    table.newRowDelta().addDeletes(file.build()).commit()
    spark.sql(f"REFRESH TABLE ice.db.{name}")
