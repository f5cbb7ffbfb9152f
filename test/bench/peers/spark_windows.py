"""The features of a workload as plain PySpark range windows, written by day as gold is."""

import json
import sys

from pyspark.sql import SparkSession, Window
from pyspark.sql import functions as f

spark = SparkSession.builder.config("spark.sql.session.timeZone", "UTC").getOrCreate()
spark.conf.set("spark.sql.shuffle.partitions", spark.sparkContext.defaultParallelism * 4)
rows = spark.read.parquet("bronze").withColumn("ms", f.unix_millis(f.col("ts").cast("timestamp")))
features = []
for name, agg, column, hours in json.loads(sys.argv[1]):
    window = Window.partitionBy("card").orderBy("ms").rangeBetween(1 - hours * 3_600_000, 0)
    distinct = agg == "count_distinct"
    value = f.size(f.collect_set(column).over(window)) if distinct else getattr(f, agg)(column).over(window)
    features.append(value.alias(name))
gold = rows.select("*", *features, f.to_date("ts").alias("dt")).drop("ms")
gold.repartition("dt").write.partitionBy("dt").mode("overwrite").parquet("pyspark")
