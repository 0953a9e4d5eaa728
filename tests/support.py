"""Helpers that the tests share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
IN_CI = os.environ.get("HESS_REQUIRE_ALL") == "1"


def needs(condition, reason):
    """Skip where something optional is absent. CI must have it all, so there this fails."""
    if not condition:
        (pytest.fail if IN_CI else pytest.skip)(reason)


def hess(*arguments, cwd=None, env=None, timeout=600):
    """Run the command as a user would."""
    return subprocess.run(
        [sys.executable, "-m", "hess_fmu", *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        cwd=cwd,
        env={**os.environ, "PYTHONUTF8": "1", **(env or {})},
        timeout=timeout,
        check=False,
    )


def hess_json(*arguments, **options):
    finished = hess(*arguments, "--json", **options)
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)


def alike(metrics):
    """For comparing with another run's metrics. The life is summed in single precision, so it gets a wider margin."""
    return {
        name: pytest.approx(value, rel=1e-5 if "life" in name else 1e-9, abs=1e-7) for name, value in metrics.items()
    }
