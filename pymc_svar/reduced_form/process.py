"""One declared VAR, as samplers and results see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymc_svar._arguments import warn
from pymc_svar._jit import Floats
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.dynamics import are_stable
from pymc_svar.reduced_form.phi import Field, Phi, fields_of
from pymc_svar.reduced_form.proxies import Window, proxy_covariances

_TOLERATED_EXPLOSIVE = 0.01


@dataclass(frozen=True)
class ReducedForm:
    """The data of the VAR called `name`, its proxies' `windows`, and whether it must be stable."""

    name: str
    design: Design
    stable: bool
    windows: tuple[Window, ...]

    @cached_property
    def fields(self) -> tuple[Field, ...]:
        """The fields of phi that the model and the trace hold."""
        return fields_of(self.design)

    def values(self, phi: Phi) -> dict[str, Floats]:
        """Return the values (draws, ...) of the variable of each of the `fields`."""
        values = {}
        for field in self.fields:
            array = getattr(phi, field.name)
            if field.is_factor:
                array = array @ array.mT
                array = 0.5 * (array + array.mT)
            values[field.variable] = array
        return values

    def draw_g(self, phi: Phi, rng: np.random.Generator) -> Phi:
        """Add a draw of g given B and Sigma, if the VAR has proxies."""
        if not self.windows:
            return phi
        size = sum(sum(window.sizes) for window in self.windows)
        return self.update_g(phi.replace(g_errors=rng.standard_normal((len(phi), size))))

    def update_g(self, phi: Phi) -> Phi:
        """Bring g into line with B, Sigma and its own errors, after one of those has moved."""
        return phi.replace(g=proxy_covariances(self.windows, phi)) if self.windows else phi

    def is_stable(self, B: Floats) -> np.ndarray:
        """Say which draws of B have all their roots inside the unit circle."""
        return are_stable(B, self.design.lags, self._units)

    def warn_of_explosive_long_run(self, B: Floats) -> None:
        """Warn if a long-run effect is wanted at draws of B that have none."""
        if self.stable or (share := 1 - self.is_stable(B).mean()) <= _TOLERATED_EXPLOSIVE:
            return
        warn(
            f"{share:.0%} of {len(B):,} draws of the VAR {self.name!r} are explosive. Their "
            "cumulated responses have no limit, so svar.long_run is only a formula there, and "
            "often has the opposite sign. Pass stable=True to svar.VAR, and difference the series "
            "that trend."
        )

    @cached_property
    def _units(self) -> Floats:
        n = len(self.design.series)
        sizes = np.abs(self.design.y - self.design.x[:, :n]).max(axis=0)
        return np.where(sizes > 0, sizes, 1.0)
