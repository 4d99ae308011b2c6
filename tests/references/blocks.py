"""A VAR with zeros in B, by Gibbs sampling and by one-step predictive densities.

`groups` lists the surprises, the block and the rest, each by position and possibly empty.
"""

import numpy as np
from scipy import stats


def free_entries(groups, n, lags, k):
    surprises, block, _ = groups
    free = np.ones((n, k), bool)
    free[surprises] = False
    for lag in range(lags):
        for j in set(range(n)) - set(block):
            free[block, lag * n + j] = False
    return free


def inverse_wishart(scale, dof, rng):
    """Draw one matrix for each of a stack of scales; `dof` is a whole number."""
    normals = rng.standard_normal((len(scale), dof, scale.shape[1]))
    normals = normals @ np.linalg.cholesky(np.linalg.inv(scale)).mT
    return np.linalg.inv(normals.mT @ normals)


def gibbs(y, x, groups, free, prior, count, rng, sweeps=25):
    """Return the last draws of `count` chains, which alternate B given Sigma and Sigma given B.

    `prior` is the mean of B, its precision across regressors, Sigma's scale, and a function that
    gives a group's degrees of freedom from its numbers of regressors and of series so far.
    """
    (T, n), (mean, precision, scale, dof_of) = y.shape, prior
    xx, yx = x.T @ x + precision, y.T @ x + mean @ precision
    rows, columns = np.nonzero(free)
    Sigma = np.tile(np.cov(y.T), (count, 1, 1))
    for _ in range(sweeps):
        inverse = np.linalg.inv(Sigma)
        covariance = np.linalg.inv(inverse[:, rows][:, :, rows] * xx[columns][:, columns])
        center = covariance @ (inverse @ yx)[:, rows, columns, None]
        B = np.zeros((count, *free.shape))
        noise = np.linalg.cholesky(covariance) @ rng.standard_normal(center.shape)
        B[:, rows, columns] = (center + noise)[..., 0]

        errors = y.T - B @ x.T
        squares = scale + errors @ errors.mT + (B - mean) @ precision @ (B - mean).mT
        Sigma, done = np.zeros((count, n, n)), []
        for own in filter(len, groups):
            width = free[own[0]].sum()
            before, cross = squares[:, done][:, :, done], squares[:, own][:, :, done]
            slopes = cross @ np.linalg.inv(before)
            left = squares[:, own][:, :, own] - slopes @ cross.mT
            Omega = inverse_wishart(left, T + width + dof_of(width, len(done) + len(own)), rng)
            noise = rng.standard_normal(slopes.shape) @ np.linalg.cholesky(np.linalg.inv(before)).mT
            G = slopes + np.linalg.cholesky(Omega) @ noise
            shared = G @ Sigma[:, done][:, :, done]
            Sigma[:, *np.ix_(own, own)] = shared @ G.mT + Omega
            if done:
                Sigma[:, *np.ix_(own, done)], Sigma[:, *np.ix_(done, own)] = shared, shared.mT
            done += own
    return {"B": B, "Sigma": Sigma}


def log_predictive_product(y, x, prior_y, prior_x, dof):
    """Add up the t densities of each row of y given the earlier ones, from dummy observations."""
    total, n = 0.0, y.shape[1]
    for t in range(len(y)):
        past_y, past_x = np.vstack([prior_y, y[:t]]), np.vstack([prior_x, x[:t]])
        solver = np.linalg.pinv(past_x)
        errors = past_y - past_x @ solver @ past_y
        spread, degrees = 1 + np.sum((x[t] @ solver) ** 2), dof + t - n + 1
        shape = errors.T @ errors * spread / degrees
        total += stats.multivariate_t(x[t] @ solver @ past_y, shape, degrees).logpdf(y[t])
    return total
