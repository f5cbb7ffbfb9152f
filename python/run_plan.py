"""The entry point for spark-submit: run_plan.py PLAN RESULT."""

import sys

from hindcast.spark.runner import run, start

if __name__ == "__main__":
    with start() as spark:
        code = run(spark, sys.argv[1], sys.argv[2])
    sys.exit(code)
