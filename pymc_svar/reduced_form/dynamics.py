"""What the lag matrices imply: responses, long-run effects and stability."""

import numpy as np

from pymc_svar._jit import Floats, kernel
from pymc_svar._linalg import add_multiple, assign, combine, dot, identity, multiply, solve, zeros

# After this many squarings a root is either resolved or on the unit circle to rounding error.
_MAX_SQUARINGS = 50


@kernel
def propagate(B: Floats, lags: int, impact: Floats, out: Floats) -> None:
    """Write ``C_h @ impact`` for h = 0, 1, ... to `out` (horizons, n, m); `impact` is (n, m)."""
    horizons, n, m = out.shape
    # Newest first, so that a response's own lags are contiguous and line up with a row of B.
    path = np.empty(horizons * n)
    for j in range(m):
        for h in range(horizons):
            now = (horizons - 1 - h) * n
            past = path[now + n : now + n + min(h, lags) * n]
            for i in range(n):
                path[now + i] = dot(past, B[i]) if h else impact[i, j]
                out[h, i, j] = path[now + i]


@kernel
def propagate_draws(B: Floats, lags: int, impact: Floats, out: Floats) -> None:
    """Apply `propagate` along a leading axis of draws."""
    for draw in range(out.shape[0]):
        propagate(B[draw], lags, impact[draw], out[draw])


@kernel
def apply_long_run(B: Floats, lags: int, impact: Floats) -> None:
    """Overwrite `impact` (n, m) with ``inv(I - sum of the lag matrices) @ impact``."""
    n = B.shape[0]
    matrix = identity(n)
    for i in range(n):
        for lag in range(lags):
            add_multiple(matrix[i], -1.0, B[i, lag * n :])
    solve(matrix, impact)


@kernel
def mark_stable(B: Floats, lags: int, out: np.ndarray) -> None:
    """Write whether each draw of B (draws, n, k) is stable to `out` (draws,)."""
    for draw in range(B.shape[0]):
        out[draw] = _is_stable(B[draw], lags)


@kernel
def _is_stable(B: Floats, lags: int) -> bool:
    """Decide whether every eigenvalue of the companion matrix A is inside the unit circle.

    Square A until a power has norm below one, which proves it, or a trace above A's size, which
    disproves it. Only the last block row of each square needs a full product: each block row
    above is one step of the VAR later. That is many times faster than finding the eigenvalues.
    """
    n = B.shape[0]
    size = n * lags
    power = zeros(size, size)
    for i in range(n):
        assign(power[i], B[i])
    for i in range(n, size):
        power[i, i - n] = 1.0
    for _ in range(_MAX_SQUARINGS):
        squares, trace = 0.0, 0.0
        for i in range(size):
            squares += dot(power[i], power[i])
            trace += power[i, i]
        if squares < 1.0:
            return True
        if not abs(trace) <= size:
            return False
        last = multiply(power[size - n :], power)
        for i in range(n):
            assign(power[size - n + i], last[i])
        for i in range(size - n - 1, -1, -1):
            combine(power[i + n, :n], B, power[i])
            add_multiple(power[i, : size - n], 1.0, power[i + n, n:])
    return False
