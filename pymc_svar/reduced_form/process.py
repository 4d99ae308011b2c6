"""One declared VAR, as samplers and results see it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pymc_svar._arguments import warn
from pymc_svar._jit import Floats
from pymc_svar.reduced_form.autoregressions import rough_outliers
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.dynamics import are_stable
from pymc_svar.reduced_form.imputation import Imputer
from pymc_svar.reduced_form.phi import Field, Phi, fields_of
from pymc_svar.reduced_form.proxies import Window, proxy_covariances, scaled_windows

_TOLERATED_EXPLOSIVE = 0.01
# About 2,000 doubles lie this near below 1, which is more than a density plot has bins.
NEAR_ONE = 2e-13
_NEAR_ZERO = 1e-30
_REMEMBERED_SCALES = 4


@dataclass(frozen=True)
class ReducedForm:
    """The data of the VAR called `name`, its proxies' `windows`, and whether it must be stable."""

    name: str
    design: Design
    stable: bool
    windows: tuple[Window, ...]
    _scaled: dict[bytes, tuple[Window, ...]] = field(default_factory=dict, repr=False)

    @cached_property
    def fields(self) -> tuple[Field, ...]:
        """The fields of phi that the model and the trace hold."""
        return fields_of(self.design)

    @cached_property
    def imputer(self) -> Imputer:
        """What draws the gaps."""
        return Imputer(self.design)

    @cached_property
    def rough_scale(self) -> Floats:
        """A guess (T,) at the scale, for checks and initial values."""
        if (volatility := self.design.volatility) is None:
            return np.ones(len(self.design.y))
        if volatility.is_known:
            return self.blank.scale[0]
        return volatility.known * rough_outliers(self.design)

    @cached_property
    def blank(self) -> Phi:
        """One draw of phi without B, Sigma and g, from which samplers start."""
        design, volatility = self.design, self.design.volatility
        fields = {} if design.is_fixed else {"parameters": np.empty((1, 0))}
        if design.gaps:
            fields["gaps"] = design.gaps.rough[None]
        if volatility is None:
            return Phi(**fields)
        if not volatility.slots:
            fields |= volatility.factors(volatility.fixed)
        if volatility.has("given_scale"):
            fields["given_scale"] = np.ones((1, len(design.y)))
        # An outlier that starts with an ordinary scale can drag B along, and hide behind it.
        if volatility.has("persistence"):
            fields["log_variance"] = 2 * np.log(rough_outliers(design))[None]
        elif volatility.has("dof"):
            fields["tail_scale"] = rough_outliers(design)[None]
        return self.rescale(Phi(), **fields)

    def split_inputs(self, inputs: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any]]:
        """Part the inputs of the prior from those of the volatility's slots, which come last."""
        cut = len(inputs) - len(self.design.volatility.slots if self.design.volatility else ())
        return inputs[:cut], inputs[cut:]

    def values(self, phi: Phi, rng: np.random.Generator | None = None) -> dict[str, Floats]:
        """Return the values (draws, ...) of the variable of each of the `fields`.

        For a trace, pass `rng`. Scales and the zeros of blocks then get rounding error, since
        ArviZ can neither check nor plot a constant.
        """
        values = {}
        for own in self.fields:
            array = getattr(phi, own.name)
            if own.is_factor:
                array = array @ array.mT
                array = 0.5 * (array + array.mT)
            elif rng and own.name.endswith("scale"):
                array = array * (1 + 2 * NEAR_ONE * rng.random(array.shape))
            elif rng and own.name == "B" and self.design.blocks:
                noise = _NEAR_ZERO * rng.uniform(-1, 1, array.shape)
                array = np.where(self.design.blocks.free, array, noise)
            values[own.variable] = array
        return values

    def rescale(self, phi: Phi, **factors: Floats) -> Phi:
        """Change some factors of the scale, and bring the scale and g into line."""
        assert self.design.volatility
        phi = phi.replace(**factors)
        phi = phi.replace(scale=np.atleast_2d(self.design.volatility.scale(vars(phi))))
        return self.update_g(phi) if hasattr(phi, "g_errors") else phi

    def draw_g(self, phi: Phi, rng: np.random.Generator) -> Phi:
        """Add a draw of g given B and Sigma, if the VAR has proxies."""
        if not self.windows:
            return phi
        size = sum(sum(window.sizes) for window in self.windows)
        return self.update_g(phi.replace(g_errors=rng.standard_normal((len(phi), size))))

    def update_g(self, phi: Phi) -> Phi:
        """Bring g into line with the rest of phi, whose draws have one scale, after that moved."""
        if not self.windows:
            return phi
        if not len(phi):
            return phi.replace(
                g=np.empty((0, len(self.design.series), len(self.design.proxies.names)))
            )
        windows = self._windows_at(phi.scale[0]) if self.design.volatility else self.windows
        return phi.replace(g=proxy_covariances(self.design, windows, phi))

    def is_stable(self, B: Floats) -> np.ndarray:
        """Say which draws of B have all their roots inside the unit circle."""
        return are_stable(B, self.design.lags, self.units)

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

    def _windows_at(self, scale: Floats) -> tuple[Window, ...]:
        if (found := self._scaled.get(key := scale.tobytes())) is None:
            if len(self._scaled) >= _REMEMBERED_SCALES:
                self._scaled.clear()
            self._scaled[key] = found = scaled_windows(self.design, scale)
        return found

    @cached_property
    def units(self) -> Floats:
        """Rough sizes (n,) of the series' changes."""
        n = len(self.design.series)
        sizes = np.abs(self.design.y - self.design.x[:, :n]).max(axis=0)
        return np.where(sizes > 0, sizes, 1.0)
