"""The largest inputs that the limits admit, each in a process of its own, on Linux."""

import subprocess
import sys

from measuring import report

SETUP = """
import re, time, numpy as np, pandas as pd, xarray as xr, ranktrend
noise = lambda *shape: np.random.default_rng(0).normal(size=shape)
def grid(dims, *shape, gaps=True):
    x = noise(*shape)
    x[gaps & (x > 1.5)] = np.nan
    return xr.DataArray(x, dims=dims.split())
own_times = pd.DataFrame({{"time": range(4472), "x": noise(4472)}})
own_times = own_times.eval("id = time").eval("arm = id % 2")
curves, fast = dict(subject="id", group="arm"), dict(n_resamples=9)
start = time.perf_counter()
{call}
peak = re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1]
print(int(peak) / 1e3, time.perf_counter() - start)
"""
CURVES = "grid('arm id time', 2, 10**6, 10).ranktrend"
CALLS = {
    "growth, 4,472 subjects at their own times": "own_times.ranktrend.growth(**curves, **fast)",
    "growth, 2,000,000 subjects x 10 times": (
        f"{CURVES}.growth(**curves, **fast, test='combined', dropout='highest', scores='normal')"
    ),
    "growth_by_time, the same": f"{CURVES}.growth_by_time(**curves, **fast, ties='random')",
    "growth_pairwise, the same": f"{CURVES}.growth_pairwise(**curves, **fast)",
    "growth, 1,000 groups x 20 subjects x 1,000 times": (
        "grid('arm id time', 1000, 20, 1000).ranktrend.growth(**curves, **fast, test='combined')"
    ),
    "trend, 300 times x 2,000 variables": (
        "grid('time lab', 300, 2000).ranktrend.trend(variable='lab', **fast)"
    ),
    "trend_by_variable, 300,000 times x 66 variables": (
        "grid('time lab', 300_000, 66).ranktrend.trend_by_variable(variable='lab')"
    ),
    "compare_trends, 500,000 subjects x 10 x 20": (
        "grid('arm id time lab', 2, 250_000, 10, 20).ranktrend.compare_trends("
        "**curves, **fast, variable='lab')"
    ),
    "intrapair, 2,000,000 subjects": (
        "grid('pair twin', 10**6, 2).ranktrend.intrapair(group='pair', subject='twin')"
    ),
}


def largest_inputs():
    for work, call in CALLS.items():
        output = subprocess.check_output([sys.executable, "-c", SETUP.format(call=call)])
        peak, seconds = map(float, output.split())
        report(work, peak, "MB", f"{seconds:.0f} s", most=6000)


ALL = [largest_inputs]
