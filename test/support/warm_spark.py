"""Runs plan after plan in one JVM: each line of input is a JSON list of a plan's location and its result's."""

import json
import sys

from hindcast.spark.runner import run, start

spark = start()
for line in sys.stdin:
    session = spark.newSession()
    spark._jvm.SparkSession.setActiveSession(session._jsparkSession)
    print("ended", run(session, *json.loads(line)), flush=True)
