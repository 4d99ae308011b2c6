"""Sums of variance shares as quadratic forms in q, and the shocks that maximise one."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymc_svar._jit import Floats
from pymc_svar.cone.status import NOT_FINITE, raise_on_failure
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.restrictions.binding import bind
from pymc_svar.restrictions.forms import Form, MaxShare
from pymc_svar.restrictions.quantity import Quantity
from pymc_svar.restrictions.rows import (
    Program,
    compile_rows,
    first_atom,
    in_range,
    name_atom,
    rows_at,
)
from pymc_svar.restrictions.system import System


class Shares(NamedTuple):
    """Some sums of shares, with `weights` (sums, series, horizons) on the series in use.

    `program` builds the responses of those series at every horizon up to the last.
    """

    program: Program
    weights: Floats

    def at(self, phi: Phi) -> Floats:
        """Return the matrices M (draws, sums, n, n) for which each sum is ``q'Mq``."""
        return self.matrices(rows_at(self.program, phi))

    def matrices(self, responses: Floats) -> Floats:
        """Return the same from the `responses` (draws, n, rows) that `program` has built."""
        if not in_range(responses).all():
            raise_on_failure(NOT_FINITE)
        draws, n, size = responses.shape
        squares = np.square(responses).sum(axis=1).reshape(draws, *self.weights.shape[1:])
        variances, out = squares.cumsum(axis=2), np.empty((draws, len(self.weights), n, n))
        for k, weights in enumerate(self.weights):
            # A response counts in the shares at its own horizon and at every later one.
            factors = (weights / variances)[..., ::-1].cumsum(axis=2)[..., ::-1]
            out[:, k] = (responses * factors.reshape(draws, 1, size)) @ responses.mT
        return out


def as_responses(shares: Form) -> Form:
    """Put in the place of each variance share the response at its series and horizon."""
    return Form(tuple((w, Quantity("irf", share.arguments)) for w, share in shares._terms))


def compile_shares(weights: sparse.csr_array, design: Design) -> Shares:
    """Compile `weights` (sums, atoms) on the responses that `as_responses` gave."""
    n, first, entries = len(design.series), first_atom("irf", design), weights.tocoo()
    horizons, series = np.divmod(entries.col - first, n)
    used = np.unique(series) if len(series) else np.zeros(1, int)  # all terms may have cancelled
    count = horizons.max(initial=0) + 1
    dense = np.zeros((weights.shape[0], len(used), count))
    dense[entries.row, np.searchsorted(used, series), horizons] = entries.data
    atoms = (first + used[:, None] + n * np.arange(count)).ravel()
    each = sparse.csr_array((np.ones(len(atoms)), atoms, np.arange(len(atoms) + 1)))
    return Shares(compile_rows(each, design), dense)


class Objective(NamedTuple):
    """The one sum of `shares` that the shock in `column` maximises.

    `restrictions` are the numbers of those that ask for it, and `spelled` is for the stamp.
    """

    column: int
    restrictions: frozenset[int]
    shares: Shares
    spelled: str


def compile_objectives(systems: Sequence[System], design: Design) -> tuple[Objective, ...]:
    """Find the shocks that maximise a share."""
    objectives = []
    for j, system in enumerate(systems):
        written = {i: own for i, own in enumerate(system.written) if isinstance(own, MaxShare)}
        totals = [_total_weights(own, design) for own in written.values()]
        spellings = {_spell(total, design) for total in totals}
        if len(spellings) > 1:
            raise ValueError(
                f"The shock {system.shock!r} cannot maximise two things at once: "
                f"{'; '.join(map(repr, written.values()))}. Give one svar.max_share several "
                "series or horizons, and it maximises the sum of their shares."
            )
        if written:
            shares = compile_shares(totals[0], design)
            objectives.append(Objective(j, frozenset(written), shares, spellings.pop()))
    return tuple(objectives)


def _total_weights(restriction: MaxShare, design: Design) -> sparse.csr_array:
    try:
        weights = bind(as_responses(restriction.shares), design).weights
    except ValueError as error:
        raise ValueError(f"In {restriction!r}: {str(error).partition('): ')[2]}") from None
    return sparse.csr_array(np.reshape(weights.sum(axis=0), (1, -1)))


def _spell(total: sparse.csr_array, design: Design) -> str:
    """Spell a sum free of its scale and of the order of the series."""
    weights = (f"{weight:.9e}" for weight in total.data / total.data.max())
    atoms = (name_atom(atom, design)[1:] for atom in total.indices.tolist())
    return json.dumps(["max_share", *sorted(zip(atoms, weights, strict=True))])
