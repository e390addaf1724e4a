"""Runs in vitabel's own environment, and prints the seconds of each part as JSON."""

import json
import sys
import time
from pathlib import Path

from vitabel import Vitals

job, source, saved = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
case = Vitals()
parts = {
    "read": {"read": lambda: case.add_defibrillator_recording(source)},
    "reopen": {"reopen": lambda: case.load_data(saved)},
    "whole": {
        "read": lambda: case.add_defibrillator_recording(source),
        "periods": case.find_CC_periods_acc,
        "etco2": case.compute_etco2_and_ventilations,
        "circulation": case.predict_circulation,
        "save": lambda: case.save_data(saved),
    },
}
seconds = {}
for name, part in parts[job].items():
    started = time.perf_counter()
    part()
    seconds[name] = time.perf_counter() - started
print(json.dumps(seconds))
