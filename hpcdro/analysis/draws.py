"""Random demand. Every distribution transforms the same uniform numbers, so compared plans share them."""

from __future__ import annotations

import numbers
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from hpcdro.model.errors import InputError

if TYPE_CHECKING:
    from hpcdro.model.arrays import Array

SHAPES = ("normal", "truncated-normal", "uniform", "beta")
WORST = "worst"  # the plan's own worst distribution
DISTRIBUTIONS = (*SHAPES, WORST)
MOST_SAMPLES = 10_000_000
_CONCENTRATION = 3.0  # a beta with its mean mid-support then has the normal's standard deviation
_RANGES = {"mean_offset": (-1, 1), "correlation": (0, 1), "concentration": (0.01, 1000)}


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How samples of demand are drawn. Settings that do not go together are refused."""

    samples: int = 1000
    seed: int = 0
    distribution: str = "normal"
    mean_offset: float = 0.0  # in units of mean_tolerance: -1 is the lower edge of the band
    correlation: float = 0.0  # between any two demands of a sample, in any periods
    concentration: float = _CONCENTRATION  # the sum of the beta's two shape parameters

    def __post_init__(self) -> None:
        from hpcdro.inputs.variants import whole

        object.__setattr__(self, "samples", whole("samples", self.samples, 1, MOST_SAMPLES))
        object.__setattr__(self, "seed", whole("seed", self.seed, 0))
        if self.distribution not in DISTRIBUTIONS:
            raise InputError(f"distribution: {self.distribution!r} is not one of {', '.join(DISTRIBUTIONS)}")
        for name, (least, most) in _RANGES.items():
            value = getattr(self, name)
            if not isinstance(value, numbers.Real) or not least <= float(value) <= most:
                raise InputError(f"{name}: {value!r} must be a number from {least} to {most}")
            object.__setattr__(self, name, float(value))
        self._refuse_unused_settings()

    def _refuse_unused_settings(self) -> None:
        """Raise InputError for a setting that this distribution would ignore."""
        if self.mean_offset and self.distribution == "uniform":
            raise InputError("mean_offset does not apply: uniform demand always has its mean mid-support")
        if self.distribution == WORST and (self.mean_offset or self.correlation):
            name = "mean_offset" if self.mean_offset else "correlation"
            raise InputError(f"{name} does not apply: the worst distribution has its own")
        if self.concentration != _CONCENTRATION and self.distribution != "beta":
            raise InputError("concentration does not apply: it is for the distribution beta")

    @classmethod
    def given(cls, **settings: object) -> Sampling:
        """Return the sampling with these settings, and the default for each that is None."""
        return cls(**{key: value for key, value in settings.items() if value is not None})  # type: ignore[arg-type]

    @property
    def independent(self) -> bool:
        """True if the demands of a sample are independent of each other."""
        return self.distribution != WORST and not self.correlation

    def document(self) -> dict[str, object]:
        """Return the settings for JSON. The correlation and the concentration stand only if they are set."""
        document = asdict(self)
        for key in ("correlation", "concentration"):
            if document[key] == getattr(Sampling, key):
                del document[key]
        return document

    def __str__(self) -> str:
        noun = "sample" if self.samples == 1 else "samples"
        if self.distribution == WORST:
            return f"{self.samples:,} {noun} of the worst distribution, seed {self.seed}"
        phrases = [f"{self.samples:,} {noun} of {self.distribution} demand"]
        if self.distribution == "beta":
            phrases.append(f"concentration {self.concentration:g}")
        if self.mean_offset:
            phrases.append(f"mean moved by {self.mean_offset:+g} times its tolerance")
        phrases.append(f"seed {self.seed}")
        if self.independent:
            phrases.append("customers independent")
        else:
            phrases.append(f"correlation {self.correlation:g}")
        return ", ".join(phrases)


def uniforms(seed: int, stream: tuple[int, ...], shape: tuple[int, int]) -> Array:
    """Return uniform numbers strictly between 0 and 1.

    They are made from raw bits, which NumPy keeps the same from release to release.
    """
    import numpy as np

    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=stream)).random_raw(shape)
    return ((bits >> np.uint64(12)) + 0.5) / 2**52


def correlated(own: Array, shared: Array, correlation: float) -> Array:
    """Return the uniform numbers tied by a Gaussian copula to one that a whole sample shares."""
    import numpy as np
    from scipy import special

    if not correlation:
        return own
    mixed = correlation**0.5 * special.ndtri(shared) + (1 - correlation) ** 0.5 * special.ndtri(own)
    return np.clip(special.ndtr(mixed), 2.0**-53, 1 - 2.0**-53)


def demands(
    distribution: str, u: Array, mean: Array, low: Array, high: Array, concentration: float = _CONCENTRATION
) -> Array:
    """Return the demands (N x J) at the quantiles `u`.

    One without a range equals `low`, or its mean if the distribution is normal.
    """
    import numpy as np
    from scipy import special

    width = high - low
    if distribution == "normal":
        return np.maximum(mean + width / 4 * special.ndtri(u), 0.0)
    centre = np.clip(np.divide(mean - low, width, out=np.zeros_like(width), where=width > 0), 0.0, 1.0)
    if distribution == "truncated-normal":
        first = special.ndtr(-4 * centre)
        last = special.ndtr(4 * (1 - centre))
        u = centre + special.ndtri(first + u * (last - first)) / 4
    elif distribution == "beta":
        inside = (centre > 1e-9) & (centre < 1 - 1e-9)  # a mean at an edge leaves no room to vary
        a = concentration * np.where(inside, centre, 0.5)
        u = np.where(inside, special.betaincinv(a, concentration - a, u), centre)
    return low + width * np.clip(u, 0.0, 1.0)


def within_budget(drawn: Array, anchor: Array, low: Array, high: Array, share: float) -> Array:
    """Return samples (N x T x J) moved into a budget set: clipped to its box, then towards `anchor`.

    The anchor must lie in the set. A sample moves in a straight line, and no further than it has to.
    """
    import numpy as np

    centre = (low + high) / 2
    allowed = share * (high - low).sum() / 2
    steps = np.clip(drawn, low, high) - anchor
    offset = anchor - centre
    # A bisection on the part of each step that stays within the budget.
    inside = np.zeros((len(drawn), 1, 1))
    outside = np.ones((len(drawn), 1, 1))

    def fits(part: Array) -> Array:
        return np.abs(offset + part * steps).sum(axis=(1, 2), keepdims=True) <= allowed

    inside[fits(outside)] = 1.0
    for _ in range(30):
        middle = (inside + outside) / 2
        fitting = fits(middle)
        inside = np.where(fitting, middle, inside)
        outside = np.where(fitting, outside, middle)
    return anchor + inside * steps
