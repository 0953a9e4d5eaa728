"""The main job, outside the checkout: from a wheel, and from a git URL."""

import json
import os
import subprocess
import sys
import sysconfig
import venv

import pytest
from support import ROOT, needs


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_without_the_checkout(source, tmp_path):
    needs((ROOT / ".git").exists(), "needs a git checkout")
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":  # By way of the source distribution, so that it is complete too.
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True, capture_output=True)
        target = next(tmp_path.glob("*.whl"))
    venv.create(tmp_path / "env", symlinks=os.name != "nt")
    python = tmp_path / "env" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    install = [sys.executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-deps", target]
    subprocess.run(install, check=True, cwd=tmp_path)
    (installed,) = (tmp_path / "env").rglob("site-packages/hess_fmu")
    assert {each.name.partition("-")[0] for each in installed.parent.iterdir()} == {"hess_fmu"}
    # The dependencies come from this environment. Its .pth files, which lead to the checkout, are not read.
    (installed.parent / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    def hess(*arguments):
        command = [python.with_name("hess"), *arguments, "--json"]
        return json.loads(subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE).stdout)

    for engine in ("python", "native", "fused"):
        summary = hess("run", "city-car", "--cycle", "udds", "--engine", engine, "--out", "results")
        assert summary["metrics"]["battery_throughput_As"] == pytest.approx(448 * 20, rel=0.02)
    assert len(hess("build", "adaptive-mpc", "--native", "--out", "fmus")["fmus"]) == 1
