"""The values of one sample's parameters, as its model takes them."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.physics.parameters import PARAMETERS, defaults

DELTA_C = 1.686
_DEFAULTS: dict[str, Any] = defaults("plain", "offset", "shape", "loop", "linear")
# The amplitudes of the f_NL bias are `png`, which is b_phi f_NL, and its changes per unit of
# b1(z) / b1 and per unit of b1 - p. Only the universal response has the last two, and a `p_png`.
_DEFAULTS |= {"png_unit": 0.0, "p_png": None}
_RESPONSE = tuple(defaults("response"))


class Tracer(SimpleNamespace):
    """A sample at its effective redshift. It is never changed once it is made.

    Its attributes are the rows of `PARAMETERS`, with amplitudes for those of the response, and any
    of its interlopers' parameters.
    """

    def __init__(
        self, b1: float, png: float = 0.0, png_evolution: float = 0.0, **others: float
    ) -> None:
        vars(self).update(_DEFAULTS, b1=b1, png=png, png_evolution=png_evolution, **others)
        if len(vars(self)) > len(_DEFAULTS) + 2:
            unknown = [n for n in others.keys() - _DEFAULTS if not n.endswith(("_scale", "_bias"))]
            if unknown:
                raise TypeError(f"no such parameters: {', '.join(unknown)}")

    def __reduce__(self) -> tuple[type, tuple[float], dict[str, float]]:
        return Tracer, (self.b1,), vars(self)

    @classmethod
    def universal(
        cls, b1: float, fnl: float = 0.0, p_png: float = PARAMETERS["p_png"].default, **rest: float
    ) -> "Tracer":
        """The tracer with b_phi = 2 delta_c (b1(z) - p_png) at every z (Slosar et al. 2008)."""
        response = 2 * DELTA_C * fnl
        return cls(
            b1, response * (b1 - p_png), response * b1, png_unit=response, p_png=p_png, **rest
        )

    @classmethod
    def of(cls, values: Mapping[str, float]) -> "Tracer":
        """The tracer of these parameters, for any form of the response. Others take defaults."""
        if "bphi_fnl" not in values and "b_phi" not in values:
            return cls.universal(**values)
        png = values["bphi_fnl"] if "bphi_fnl" in values else values["b_phi"] * values.get("fnl", 0)
        return cls(png=png, **{name: x for name, x in values.items() if name not in _RESPONSE})

    def changed(self, **values: float) -> "Tracer":
        """A copy with these attributes replaced."""
        return Tracer(**vars(self) | values)

    def damping(self, k_parallel_squared: FloatArray) -> FloatArray:
        """Fingers of God, 1 / (1 + (k mu sigma_v)^2 / 2), on the field; squared on the power."""
        return 1 / (1 + k_parallel_squared * (self.sigma_v**2 / 2))
