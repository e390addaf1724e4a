"""Set up a virtual environment in .venv, then run the demo or the tests in it.

python run.py demo [-o DIR]     or any other cprframe command
python run.py test [PYTEST ARGUMENTS]
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras):
    """Install the checkout, unless that was done for the same place and dependencies."""
    projects = [ROOT / "pyproject.toml", *sorted(ROOT.glob("plugins/*/pyproject.toml"))]
    wanted = hashlib.sha256(repr([(p, p.read_bytes()) for p in projects]).encode()).hexdigest()
    stamp = VENV / f"installed{extras}"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {VENV}. This takes a minute or two, once.", flush=True)
    if not (PYTHON.exists() and succeeds([PYTHON, "-m", "pip", "--version"], capture_output=True)):
        venv.create(VENV, with_pip=True)
    if not succeeds(
        [PYTHON, "-m", "pip", "install", "--quiet", "--editable", f".{extras}"], cwd=ROOT
    ):
        sys.exit("The installation failed; pip's message is above.")
    stamp.write_text(wanted)


def succeeds(command, **options):
    return subprocess.run(command, check=False, **options).returncode == 0


def main(arguments):
    if sys.version_info < (3, 11):  # noqa: UP036 (this script runs before pip can say so)
        sys.exit("cprframe needs Python 3.11 or later.")
    if not arguments:
        sys.exit(__doc__)
    if arguments[0] == "test":
        install("[test]")
        return subprocess.call([PYTHON, "-m", "pytest", "-n", "auto", *arguments[1:]], cwd=ROOT)
    install("")
    return subprocess.call([PYTHON, "-m", "cprframe", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
