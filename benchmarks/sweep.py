"""A sweep's rate against the bare fused engine's, its memory, and the time that sizing takes.

    python benchmarks/sweep.py [CASES]

A sweep is timed whole, as the command: start-up, workers, journal and table. Its rate per core is by the CPU time of
all its processes, and by the wall time on all cores. "Bare" is ``run_fused`` on a system that is already resolved.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from common import show

from hess_fmu.cosim.metrics import scored_ports
from hess_fmu.cosim.scenario_file import load_scenario
from hess_fmu.cosim.setup import resolve
from hess_fmu.export.fused import run_fused
from hess_fmu.studies.parallel import cores


def bare_rate(system, ports, runs=500):
    run_fused(system, ports)
    start = time.process_time()
    for _ in range(runs):
        run_fused(system, ports)
    return runs / (time.process_time() - start)


def measured(*words):
    """A command's wall time, the CPU time of its processes, and the peak of their memory in MB."""
    start, seconds, peak = time.perf_counter(), {}, 0.0
    command = [sys.executable, "-m", "hess_fmu", *map(str, words)]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children()]
                seconds |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
                peak = max(peak, sum(each.memory_info().rss for each in family) / 1e6)
            time.sleep(0.05)
    assert process.returncode == 0, command
    return time.perf_counter() - start, sum(seconds.values()), peak


SECOND_AXES = {
    "the controller": "controller.recharge_power=500..2000",
    "controller and vehicle": "load.mass=1200..1600",
}


def sweep(cases, second_axis, folder):
    axes = ["--vary", f"controller.average_power=1000..6000:{cases // 100}", "--vary", f"{second_axis}:100"]
    return measured("sweep", "city-car", *axes, "--out", Path(folder) / "table.csv")


def main(cases):
    setup = resolve(load_scenario("city-car"))
    recordings = {"all signals": setup.system.outputs(), "scored signals": scored_ports(setup)}
    with tempfile.TemporaryDirectory() as folder:
        for varied, axis in SECOND_AXES.items():
            before = {name: bare_rate(setup.system, ports) for name, ports in recordings.items()}
            wall, processor, memory = sweep(cases, axis, folder)
            for name, ports in recordings.items():
                bare = (before[name] + bare_rate(setup.system, ports)) / 2
                for by, seconds in (("CPU time", processor), (f"wall time on {cores()} cores", wall * cores())):
                    quantity = f"Sweep of {cases:,} city-car runs over {varied}, per core, by {by}"
                    show(quantity, cases / seconds, f"bare fused engine, {name}", bare, "runs/s", ">= 0.8")
        small = sweep(max(cases // 10, 200), axis, folder)[2]
        show("Peak memory of that sweep", memory, "a tenth of the cases", small, "MB", "about 1")
        show("hess size city-car", measured("size", "city-car", "--out", folder)[0], "its budget", 120, "s", "< 1")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000)
