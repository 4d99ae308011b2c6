"""Clocks and the words for their spread."""

import platform
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np


def clock(function, *arguments, **options):
    """Return the CPU seconds that a call takes in this process, and its result."""
    start = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - start, result


def wall_clock(function, *arguments, **options):
    """Do the same in elapsed seconds, for work in several processes."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def spread(values, digits=0):
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return f"{middle:,.{digits}f} ({low:,.{digits}f} to {high:,.{digits}f})"


def micro(seconds, digits=0):
    return f"{np.median(seconds) * 1e6:,.{digits}f}"


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    packages = ", ".join(f"{name} {version(name)}" for name in ("pymc", "numba", "scipy"))
    processor = names[0] if names else platform.machine()
    return f"{processor}; Python {platform.python_version()}, {packages}"
