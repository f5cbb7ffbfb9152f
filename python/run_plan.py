"""The entry point for spark-submit: run_plan.py PLAN RESULT."""

import sys

from hindcast.spark.runner import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2]))
