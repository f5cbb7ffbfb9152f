"""JSON Lines into daily Parquet folders, in plain PySpark: read with a schema, drop duplicate ids, write by day."""

from pyspark.sql import SparkSession
from pyspark.sql import functions as f

spark = SparkSession.builder.config("spark.sql.session.timeZone", "UTC").getOrCreate()
spark.conf.set("spark.sql.shuffle.partitions", spark.sparkContext.defaultParallelism * 4)
rows = spark.read.json("bronze", schema="id STRING, card STRING, merchant STRING, ts TIMESTAMP, amount DOUBLE")
silver = rows.dropDuplicates(["id"]).withColumn("dt", f.to_date("ts"))
silver.repartition("dt").write.partitionBy("dt").mode("overwrite").parquet("pyspark")
