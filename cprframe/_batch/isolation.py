"""Running a case in a worker process that can be killed and replaced.

A plain subprocess, because Dask's workers may not start `multiprocessing` children, and
`concurrent.futures` can neither stop one task nor outlive one worker.
"""

from __future__ import annotations

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
from typing import Any

Answer = dict[str, Any]

# The cases already fill the cores.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START_S = 300.0

_lock = threading.Lock()
_idle: list[_Worker] = []
_busy: set[_Worker] = set()


class _Worker:
    def __init__(self, settings: str) -> None:
        self.settings = settings
        self.timed_out = self.stopped = False
        self._is_ready = False
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "cprframe._batch.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,  # Ctrl-C is for the caller, which then stops its workers
        )

    def ask(self, job: str, timeout_s: float) -> Answer | None:
        """The answer, or None if the process died or was killed."""
        assert self._process.stdin is not None
        if not self._is_ready and self._listen(_START_S) is None:
            return None
        self._is_ready = True
        try:
            request = json.dumps({"settings": self.settings, "job": job})
            print(request, file=self._process.stdin, flush=True)
        except (OSError, ValueError):
            return None
        return self._listen(timeout_s)

    def _listen(self, timeout_s: float) -> Answer | None:
        assert self._process.stdout is not None

        def expire() -> None:
            self.timed_out = True
            self._process.kill()

        timer = threading.Timer(timeout_s, expire)
        timer.daemon = True
        timer.start()
        line = self._process.stdout.readline()
        timer.cancel()
        return json.loads(line) if line.endswith("\n") else None

    def kill(self) -> None:
        self.stopped = True
        self._process.kill()

    def close(self) -> str:
        """Ends the process, and says how it ended."""
        with contextlib.suppress(OSError), self._process:
            self._process.kill()
        code = self._process.wait()
        return signal.strsignal(-code) or "" if code < 0 else f"exit status {code}"


def run_isolated(settings: str, job: str, timeout_s: float) -> Answer:
    """Run one job, given as JSON. A worker that dies is replaced and the job tried once more."""
    for _ in range(2):
        with _lock:
            worker = _idle.pop() if _idle else _Worker(settings)
            if worker.settings != settings:  # left over from another batch, perhaps on older code
                worker.close()
                worker = _Worker(settings)
            _busy.add(worker)
        answer = worker.ask(job, timeout_s)
        with _lock:
            _busy.discard(worker)
            if answer is not None and not worker.timed_out:
                _idle.append(worker)
                return answer
        ending = worker.close()
        if answer is not None:
            return answer
        if worker.timed_out:
            return {"failed": f"stopped after {timeout_s:g} s; --timeout allows more"}
        if worker.stopped:
            return {"failed": "the batch was stopped"}
    return {"failed": f"its worker died twice ({ending}); it may have run out of memory"}


def stop_workers(*, busy_too: bool = False) -> None:
    """End this process's workers."""
    with _lock:
        while _idle:
            _idle.pop().close()
        for worker in _busy if busy_too else ():
            worker.kill()
