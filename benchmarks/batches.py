"""Batches of large cases, and of many small ones."""

import numpy as np
from measuring import CPRFRAME, Figure, process

_LARGE_CASES = 24
# Prints the peak memory of the batch's own process, without its workers'.
_PARENT = """
import atexit, resource, sys
from cprframe._cli import main
unit = 1 if sys.platform == "darwin" else 1024
atexit.register(lambda: print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6))
main(sys.argv[1:])
"""


def figures(bench):
    large = bench.scratch / "large"
    large.mkdir()
    for number in range(_LARGE_CASES):  # trailing spaces keep them from being duplicates
        (large / f"{number}.json").write_bytes(bench.zoll.read_bytes() + b" " * number)
    one, two = (
        process(
            *CPRFRAME, "batch", large, "-o", bench.scratch / f"jobs-{n}", "--no-report", "-j", n
        )
        for n in (1, 2)
    )
    detail = f"{_LARGE_CASES} cases, start-up included"
    yield Figure(
        "A ZOLL-sized case in a batch, on one core",
        one.wall_s / _LARGE_CASES,
        "s",
        at_most=2.5,
        detail=detail,
    )
    yield Figure("Two workers against one", one.wall_s / two.wall_s, "times", at_least=1.7)

    peak_mb = {}
    for count in (200, 2000):
        small = bench.scratch / f"small-{count}"
        small.mkdir()
        time = np.arange(600) / 20
        for number in range(count):
            rows = np.column_stack([time, (time % 6 > 2) * (20 + number / 100)])
            np.savetxt(
                small / f"{number}.csv", rows, "%.2f", ",", header="time_s,co2 [mmHg]", comments=""
            )
        arguments = "batch", small, "-o", bench.scratch / f"out-{count}", "--no-report"
        peak_mb[count] = float(
            process(CPRFRAME[0], "-c", _PARENT, *arguments).output.splitlines()[-1]
        )
    detail = f"{peak_mb[2000]:.0f} MB against {peak_mb[200]:.0f} MB"
    yield Figure(
        "The parent's memory, 2,000 small cases against 200",
        peak_mb[2000] / peak_mb[200],
        "times",
        at_most=1.2,
        detail=detail,
    )
    yield Figure(
        "Those 2,000 again, unchanged", process(*CPRFRAME, *arguments).wall_s, "s", at_most=10
    )
