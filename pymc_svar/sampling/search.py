"""Run the moves without restrictions, and test their draws: for trial runs and first draws.

A restricted chain cannot tell how much of the posterior lies where it never goes.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pymc_svar._arguments import warn
from pymc_svar._jit import Integers, deferred_interrupt
from pymc_svar.cone.columns.sampling import Sets
from pymc_svar.cone.status import EMPTY, OK, STATUSES
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.sampling.moves.base import ExactMove, Move, are_independent
from pymc_svar.sampling.reports import (
    explain_failure,
    lost,
    tally_of,
    warn_of_empty_sets,
    warn_of_losses,
)
from pymc_svar.sampling.rotations.base import Draw, RotationPrior

_TRIAL_ATTEMPTS, _TRIAL_DRAWS, _FEWEST_TRIAL_DRAWS, _MANY_LOSSES = 2000, 100, 20, 20
_EXACT_DRAWS_PER_SWEEP = 32
_COLLECTED_DRAWS = 200
# A failed search for Q takes as long as many exact tests, so it counts as this many attempts.
_COST_OF_LOSS = 10
_MOST_STARTS = 2000
_FEWEST_FOR_ESS = 4
_MOST_DRAWS_FOR_EACH_STABLE = 500


class Search:
    """The chain of the `moves` alone, whose draws the `priors` test; it starts when it is made."""

    def __init__(
        self, moves: Sequence[Move], priors: Sequence[RotationPrior], rng: np.random.Generator
    ) -> None:
        self._moves, self._priors, self._rng = moves, priors, rng
        self._cost = max(move.cost for move in moves)
        self.is_independent = are_independent(moves)
        self.tally = np.zeros((len(priors), STATUSES), np.int64)
        self.kept: list[Phi | None] = [None] * len(priors)
        self._empty: list[Phi | None] = [None] * len(priors)
        self._divergences = 0
        self._phis: Sequence[Phi] = [prior.reduced.blank for prior in priors]
        if not self.is_independent:
            self._start()

    def _start(self) -> None:
        """Start the moves; and again once gaps and scales have settled, as some adapt to those."""
        sweeps = max(move.warm_up for move in self._moves)
        for _ in range(2 if sweeps else 1):
            for move in self._moves:
                self._phis = move.start(self._phis, self._rng)
            for _ in range(sweeps):
                self.draw(1, tune=True)
        self._divergences = 0

    def draw(self, count: int, tune: bool = False) -> list[Phi]:
        """Run each move once. Return each VAR's phi: `count` draws of it, if those are exact."""
        phis = list(self._phis)
        batches = {}
        for move in self._moves:
            if isinstance(move, ExactMove):
                batches[move.var] = move.draw(phis[move.var], count, self._rng)
                phis[move.var] = batches[move.var][:1]
                continue
            proposal = move.propose(phis, (), self._rng, tune)
            if proposal.log_ratio(()) >= -self._rng.exponential():
                for j, candidates in proposal.candidates.items():
                    phis[j] = next(iter(candidates))[:1]
                    batches.pop(j, None)
            self._divergences += bool(move.stats.get("diverging"))
        self._phis = phis
        return [batches.get(j, phi) for j, phi in enumerate(phis)]

    def batches(self, count: int, size: int) -> Iterator[Phi]:
        """Yield `count` draws of the first VAR, stable if it must be, in batches of `size`."""
        reduced, attempts = self._priors[0].reduced, 0
        for done in range(0, count, size):
            wanted = min(size, count - done)
            parts: list[Phi] = []
            while (found := sum(map(len, parts))) < wanted:
                if attempts >= _MOST_DRAWS_FOR_EACH_STABLE * (done + wanted) / self._cost:
                    raise ValueError(
                        f"Only {done + found:,} of {attempts:,} draws of the VAR {reduced.name!r} "
                        "were stable. Use stable=False, or difference the series that trend."
                    )
                phi = self.draw(wanted if self.is_independent else 1)[0]
                attempts += len(phi)
                parts.append(phi[reduced.is_stable(phi.B)] if reduced.stable else phi)
            yield Phi.join(parts)[:wanted]
        if self._divergences:
            warn(
                f"NUTS diverged {self._divergences:,} times in the {attempts:,} draws of the VAR "
                f"{reduced.name!r} behind these figures, so they may be biased. Reparameterise "
                "the prior."
            )

    def standard_error(self, events: np.ndarray) -> float:
        """Return the Monte Carlo error of a share; `events` go with the draws of `batches`."""
        size = float(len(events))
        if not self.is_independent and size >= _FEWEST_FOR_ESS and events.std():
            import arviz as az

            size = min(size, float(az.ess(1.0 * events[None], method="mean")))
        return float(events.std() / size**0.5)

    def first_draws(self, is_usable: Callable[[Sequence[Draw]], bool]) -> Sequence[Draw]:
        """Return a draw of each VAR that passes, at the same parameters, for a chain to start."""
        most, unusable = min(prior.most_attempts for prior in self._priors), 0
        while (attempts := self.tally.sum(axis=1).max()) * self._cost < most:
            draws = []
            for phi, (status, Q, sweeps) in self._attempt(
                min(attempts + 1, _EXACT_DRAWS_PER_SWEEP)
            ):
                passed = np.flatnonzero(status == OK)[:1]
                draws += [Draw(phi[passed], Q[passed], int(sweeps[i])) for i in passed]
            if len(draws) == len(self._priors):
                if is_usable(draws):
                    return draws
                if (unusable := unusable + 1) == _MOST_STARTS:
                    break
        if unusable:
            raise ValueError(
                f"The model's other terms have no density at any of {unusable:,} draws of the VAR "
                f"{self._priors[0].reduced.name!r}. Check them for NaN, and write a hard bound as "
                "a restriction."
            )
        raise RuntimeError(self._explain(int(self.tally[:, OK].argmin())))

    def run_trial(self) -> list[float]:
        """Stop if no draw can be found, and warn if many are discarded.

        Returns how many draws of each VAR a chain may lose before it warns too. Where Q is slow to
        draw, few are drawn, so a chain has to speak up at its first loss.
        """
        priors = self._priors
        batch = min(prior.batch for prior in priors)
        enough = max(_TRIAL_DRAWS // self._cost, _FEWEST_TRIAL_DRAWS)
        # With Q held, the sampler never tests a set, so it cannot lose one.
        with_Q = 0 if any(prior.keeps_Q for prior in priors) else min(enough, 2 * batch)
        is_shortened, prepared = with_Q < enough, set()
        while not all(self._is_settled(j, enough) for j in range(len(priors))):
            decide_only = is_shortened and self.tally[:, OK].min() >= with_Q
            size = min(prior.batch for prior in priors)
            self._attempt(
                size if self.is_independent else min(size, _EXACT_DRAWS_PER_SWEEP), decide_only
            )
            for j, (tally, phi) in enumerate(zip(self.tally, self._empty, strict=True)):
                if phi is not None and j not in prepared and tally[EMPTY] > max(tally[OK], 50):
                    prepared.add(j)
                    priors[j].expect_empty_sets(phi)

        notable = [1.0 if is_shortened else 5.0] * len(priors)
        for j, (prior, tally) in enumerate(zip(priors, self.tally, strict=True)):
            if not tally[OK]:
                raise ValueError(self._explain(j))
            if prior.identification and not prior.keeps_Q:
                warn_of_empty_sets(prior.reduced.name, tally)
                if warn_of_losses(prior.reduced.name, prior.identification, tally, "trial draws"):
                    notable[j] = np.inf  # said once is enough
        return notable

    def _is_settled(self, j: int, enough: int) -> bool:
        """Whether a trial has seen enough of one VAR for its warnings, or for its error."""
        tally = self.tally[j]
        attempts = tally.sum() * self._cost
        if not tally[OK]:
            return max(attempts, lost(tally) * _COST_OF_LOSS) >= self._priors[j].max_attempts
        is_clear = tally[OK] >= enough + 2 * tally[EMPTY] and not 0 < lost(tally) < _MANY_LOSSES
        return is_clear or attempts >= _TRIAL_ATTEMPTS

    def _attempt(self, count: int, decide_only: bool = False) -> list[tuple[Phi, Sets]]:
        tested = []
        for j, phi in enumerate(self.draw(count)):
            with deferred_interrupt():
                sets = self._priors[j].draw(phi, self._rng, decide_only)
            self.tally[j] += tally_of(sets.status)
            self._empty[j] = collect(self._empty[j], phi, sets.status)
            self.kept[j] = collect(self.kept[j], phi, sets.status, OK)
            tested.append((phi, sets))
        return tested

    def _explain(self, j: int) -> str:
        prior, phi = self._priors[j], self._empty[j]
        assert phi is not None
        name, tally = prior.reduced.name, self.tally[j]
        hints = [move.hint for move in self._moves] if lost(tally) else []
        text = explain_failure(name, prior.identification, tally, phi, prior.max_attempts)
        return " ".join([text, *hints]).rstrip()


def collect(known: Phi | None, phi: Phi, status: Integers, wanted: int = EMPTY) -> Phi:
    """Add the draws with the `wanted` status to those `known`, until there are enough to go by."""
    if known is None:
        return phi[status == wanted][:_COLLECTED_DRAWS]
    if len(known) >= _COLLECTED_DRAWS:
        return known
    return Phi.join([known, phi[status == wanted]])[:_COLLECTED_DRAWS]
