"""The scale s_t of the errors at each date, as a product of factors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from pymc_svar._jit import Floats

Settings = Mapping[str, Any]
PANDEMIC_SCALES = ("s0", "s1", "s2")


class Kind(NamedTuple):
    """The `block` of parameters that a setting belongs to, and the open range that is `allowed`."""

    block: str
    low: float = 0.0
    high: float = np.inf
    allowed: str = "positive"


_KINDS = {
    "scales": Kind("pandemic"),
    "decay": Kind("pandemic", -1e-300, np.nextafter(1.0, 2.0), "from 0 to 1"),
    "dof": Kind("tails"),
    "persistence": Kind("stochastic", -1.0, 1.0, "between -1 and 1"),
    "sd": Kind("stochastic"),
    "scale": Kind("given"),
}


def kind_of(name: str) -> Kind:
    """Return the kind of a setting such as "pandemic_decay", which its last word gives."""
    return _KINDS[name.rpartition("_")[2]]


@dataclass(frozen=True)
class Volatility:
    """The factors of one VAR's scale. Their settings are `fixed` numbers, or else fill `slots`.

    Attributes
    ----------
    known : ndarray, shape (T,)
        The product of the scales that the user gave as numbers.
    sources : tuple
        Each of those as it was given, since it may go on past the sample.
    pandemics : dict of str to int
        The row at which each starts, under the prefix of its settings.
    """

    known: Floats
    sources: tuple[Any, ...]
    pandemics: Mapping[str, int]
    fixed: Settings
    slots: tuple[str, ...]

    def has(self, setting: str) -> bool:
        """Whether there is a factor with this setting."""
        return setting in self.fixed or setting in self.slots

    @property
    def is_known(self) -> bool:
        """Whether the scale is the same at every draw."""
        return not (self.slots or self.has("dof") or self.has("persistence"))

    def settings(self, values: Sequence[Floats]) -> Settings | None:
        """Fill the slots with `values`; return None if one is out of range."""
        if self.find_fault(values):
            return None
        return {**self.fixed, **dict(zip(self.slots, values, strict=True))}

    def find_fault(self, values: Sequence[Floats]) -> tuple[str, float, int, str] | None:
        """Return the first slot that is out of range, its entry and place, and what is allowed."""
        for name, value in zip(self.slots, values, strict=True):
            _, low, high, allowed = kind_of(name)
            least, most = (value.min(), value.max()) if value.ndim else (float(value),) * 2
            if not low < least <= most < high:
                place = int(np.argmin((low < value) & (value < high)))
                return name, float(value.flat[place]), place, allowed
        return None

    def pandemic_scale(self, settings: Settings, rows: np.ndarray | None = None) -> Any:
        """Return the pandemics' factor at the sample's or other `rows`, for draws or tensors too.

        It is 1 before the start, then three free values, and then it decays back to 1.
        """
        rows = np.arange(len(self.known)) if rows is None else rows
        total = np.ones(len(rows))
        for name, start in self.pandemics.items():
            since = rows - start
            excess = (settings[f"{name}_scales"][..., since.clip(0, 2)] - 1) * (since >= 0)
            decayed = settings[f"{name}_decay"][..., None] ** (since - 2).clip(0)
            total = (1 + excess * decayed) * total
        return total

    def scale(self, fields: Mapping[str, Any], without: str = "") -> Any:
        """Multiply the known scale by the factors among the `fields` of a phi, but for one."""
        total = self.known
        for name in ("given_scale", "pandemic_scale", "tail_scale", "log_variance"):
            if name in fields and name != without:
                path = fields[name]
                if name == "log_variance":  # its level belongs to Sigma
                    path = np.e ** ((path - path.mean(axis=-1, keepdims=True)) / 2)
                total = path * total
        return total

    def factors(self, settings: Settings) -> dict[str, Floats]:
        """Return the fields (1, T) of phi that the settings determine."""
        fields = {"given_scale": settings["given_scale"][None]} if self.has("given_scale") else {}
        if self.pandemics:
            fields["pandemic_scale"] = self.pandemic_scale(settings)[None]
        return fields

    def draw_factors(
        self, settings: Settings, count: int, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """Draw all the factors (count, T) from their prior."""
        shape = count, len(self.known)
        fields = {name: path.repeat(count, 0) for name, path in self.factors(settings).items()}
        if self.has("dof"):
            fields["tail_scale"] = draw_tails(settings["dof"], 0, np.zeros(shape), rng)
        if self.has("persistence"):
            spread = settings["innovation_sd"] / np.sqrt(1 - settings["persistence"] ** 2)
            before = spread * rng.standard_normal(count)
            fields["log_variance"] = continue_path(before, settings, rng.standard_normal(shape))
        return fields


def log_likelihood(squares: Floats, n: int, scale: Floats) -> float:
    """Return the log likelihood of a `scale`, given the `squares` u' inv(Sigma) u at each date."""
    return float(-n * np.log(scale).sum() - (squares / scale**2).sum() / 2)


def log_likelihood_of_dof(squares: Floats, n: int, dof: float) -> float:
    """Return that of t errors, with their scales integrated out."""
    constant = gammaln((dof + n) / 2) - gammaln(dof / 2) - n / 2 * np.log(dof)
    return float(len(squares) * constant - (dof + n) / 2 * np.log1p(squares / dof).sum())


def draw_tails(dof: Any, n: int, squares: Floats, rng: np.random.Generator) -> Floats:
    """Draw the scales of t errors, given the `squares` of `n` series."""
    return np.sqrt((dof + squares) / rng.chisquare(dof + n, squares.shape))


def continue_path(last: Floats, settings: Settings, normals: Floats) -> Floats:
    """Continue each log variance from its `last` value (draws,), by `normals` (draws, dates)."""
    out = np.empty(normals.shape)
    for t, own in enumerate(normals.T):
        out[:, t] = last = settings["persistence"] * last + settings["innovation_sd"] * own
    return out
