"""The optimism model under the joint prior, against its weight by finite differences."""

import arviz as az
import numpy as np
import pymc as pm

import pymc_svar as svar
from benchmarks.timing import clock, micro, spread
from examples import optimism
from examples.read_2022 import sample

_STEP, _DRAWS, _RIVAL_DRAWS = 1e-7, 10_000, 100
_FILLERS = np.random.default_rng(0).standard_normal((5, 5, 5))


def image(A):
    """Map ``[A0 A+]`` (..., n, n + k) to the zero, B, Sigma and each column's point on a sphere."""
    batch, n = A.shape[:-2], A.shape[-2]
    impact = np.linalg.inv(A[..., :n])
    B, Sigma = impact @ A[..., n:], impact @ impact.mT
    L = np.linalg.cholesky(Sigma)
    Q = np.linalg.solve(L, impact)
    parts = [impact[..., :1, 0], B.reshape(*batch, -1), Sigma.reshape(*batch, -1)]
    for j in range(n):
        taken = Q[..., :j] if j else L.mT[..., :1]
        used = taken.shape[-1]
        filler = np.broadcast_to(_FILLERS[j, :, used:], (*batch, n, n - used))
        basis, upper = np.linalg.qr(np.concatenate([taken, filler], axis=-1))
        points = (Q[..., None, :, j] @ basis)[..., 0, :] * np.sign(upper.diagonal(0, -2, -1))
        parts.append(points[..., used:])
    return np.concatenate(parts, axis=-1)


def in_a_loop(points):
    """Perturb one parameter at a time, as toolboxes do."""
    return np.array([image(point) for point in points])


def in_one_batch(points):
    """Perturb them all in one call, which is many times faster."""
    return image(points)


def log_weight(B, L, differences, rng):
    """Draw Q and weigh it, by Algorithms 2 and 3 of Arias, Rubio-Ramírez and Waggoner (2018)."""
    n, k = B.shape
    normals = rng.standard_normal((n, n))
    normals[0, 0] = 0.0  # the zero, since L is triangular
    Q = np.linalg.qr(normals)[0]
    Q[:, 0] *= np.sign(L[1] @ Q[:, 0])
    A0 = np.linalg.inv(L @ Q)
    A = np.hstack([A0, A0 @ B])
    slopes = (differences(A + _STEP * np.eye(A.size).reshape(-1, *A.shape)) - image(A)) / _STEP
    tangents = np.linalg.qr(slopes[:, :1], mode="complete")[0][:, 1:]
    upper = np.linalg.qr(slopes[:, 1:].T @ tangents, mode="r")
    return -(2 * n + k + 1) * np.linalg.slogdet(A0)[1] - np.log(np.abs(upper.diagonal())).sum()


def zeros(folder, repeats):
    """Time for each effective draw of the optimism model; the rivals get their phi for free."""
    model, _ = optimism.declare(folder / "optimism.csv")
    with pm.Model() as plain:
        svar.VAR("var", svar.read_series(folder / "optimism.csv"), lags=4, prior=svar.Diffuse())
    sample(model, 300)
    ours, theirs = [], {in_a_loop: [], in_one_batch: []}
    for seed in range(repeats):
        seconds, idata = clock(sample, model, _DRAWS, seed)
        moving = idata.posterior["shocks_impact"].drop_sel(var_series="productivity")
        ours.append(seconds / float(az.ess(moving.to_dataset())["shocks_impact"].min()))
        rng, phi = np.random.default_rng(seed), sample(plain, _RIVAL_DRAWS, seed).posterior
        factors = np.linalg.cholesky(phi["var_Sigma"].values[0])
        draws = list(zip(phi["var_B"].values[0], factors, strict=True))
        for differences, times in theirs.items():
            seconds, logs = clock(list, (log_weight(B, L, differences, rng) for B, L in draws))
            weights = np.exp(logs - np.max(logs))
            times.append(seconds * (weights**2).sum() / weights.sum() ** 2)
    return (
        "".join(
            f"{rival.__name__} {micro(times)} us: {spread(np.divide(times, ours))} times slower\n"
            for rival, times in theirs.items()
        )
        + f"pm.sample {micro(ours)} us"
    )
