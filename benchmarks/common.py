"""Timing and printing for the benchmarks. Each figure is a ratio to a peer measured in the same run."""

import time
from collections.abc import Callable


def best_time(action: Callable[[], object], repeats: int = 5) -> float:
    """The shortest wall time of several calls, in seconds: other load only ever adds to it."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def show(quantity: str, ours: float, peer: str, theirs: float, unit: str, target: str = "") -> None:
    """Print one row of a Markdown table: our figure, the peer's, their ratio, and the target for it."""
    print(
        f"| {quantity} | {ours:.3g} {unit} | {peer} | {theirs:.3g} {unit} | {ours / theirs:.3g} | {target} |",
        flush=True,
    )
