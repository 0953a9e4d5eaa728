"""Set hess-fmu up in .venv on first use, then run it. It needs only Python 3.11 or newer.

python start.py run city-car --out results     any hess command
python start.py test                           the tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def set_up(extra: str) -> None:
    """Install the checkout, unless that was done for this pyproject.toml in this place."""
    stamp = ENVIRONMENT / f"installed-{extra or 'base'}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.is_file() and stamp.read_text(encoding="ascii") == wanted:
        return
    print("Installing into .venv. This is needed once, and takes a few minutes.", file=sys.stderr, flush=True)
    venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    install = [str(PYTHON), "-m", "pip", "install", "--quiet", "--editable", f".[{extra}]" if extra else "."]
    if subprocess.run(install, cwd=ROOT, stdout=sys.stderr, check=False).returncode:
        sys.exit("The installation failed; pip's message is above.")
    stamp.write_text(wanted, encoding="ascii")


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this file runs before anything is installed
        sys.exit("hess-fmu needs Python 3.11 or newer.")
    testing = arguments[:1] == ["test"]
    set_up("test" if testing else "")
    command = (
        ["pytest", "--numprocesses=auto", "--maxprocesses=4", *arguments[1:]] if testing else ["hess_fmu", *arguments]
    )
    process = subprocess.Popen([str(PYTHON), "-m", *command], cwd=ROOT if testing else None)
    while True:
        with suppress(KeyboardInterrupt):  # Ctrl-C reaches the command too, which needs time to clean up.
            return process.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
