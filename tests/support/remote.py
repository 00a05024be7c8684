"""A `sim --run` script that evaluates what the tests send, one JSON line at a time."""

import json
import sys

# The last entry is this script's folder. Its parent holds the `soak` package, which runs in here.
sys.path.append(sys.path[-1].rpartition("/")[0])

while True:
    request = sys.stdin.readline()
    if not request:
        break
    mode, code = json.loads(request)
    try:
        reply = ["value", (eval if mode == "eval" else exec)(code, globals())]
    except (Exception, KeyboardInterrupt) as error:
        reply = [type(error).__name__, str(error)]
    print("\x01" + json.dumps(reply))
