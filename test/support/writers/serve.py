"""Calls the functions of the module in the argument. Each line of input is a JSON list of a name and its arguments."""

import importlib
import json
import sys
import traceback
from datetime import datetime


def plain(value):
    return value.strftime("%Y-%m-%dT%H:%M:%S.000Z") if isinstance(value, datetime) else str(value)


module = importlib.import_module(sys.argv[1])
for line in sys.stdin:
    name, arguments = json.loads(line)
    try:
        answer = {"result": getattr(module, name)(*arguments)}
    except Exception:
        answer = {"error": traceback.format_exc()[:3000]}
    print("answer", json.dumps(answer, default=plain), flush=True)
