"""A linear material: its permittivity and permeability."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytic.errors import InputError, finite
from analytic.materials.tensor import Property, Tensor, frozen


@dataclass(frozen=True)
class Material:
    """Relative `eps` and `mu`; `tan_delta` multiplies the whole of ε by (1 − j tanδ).

    Each of `eps` and `mu` is a number, an expression, a function of position or a dispersion
    model; three of these for a diagonal tensor or 3 × 3 for a full one; or a `Uniaxial`,
    `Biaxial` or `Voxels`.
    """

    eps: Property = 1.0
    mu: Property = 1.0
    tan_delta: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "eps", frozen(self.eps))
        object.__setattr__(self, "mu", frozen(self.mu))
        finite("tan_delta", self.tan_delta)
        for tensor in (self.permittivity, self.permeability):
            if tensor.is_uniform and not tensor.models:
                sizes = np.linalg.svd(tensor.constant, compute_uv=False)
                if not 1e-9 < sizes[-1] <= sizes[0] < 1e12:
                    raise InputError(
                        f"{tensor.name} is singular or out of range. Give relative values "
                        "(vacuum is 1), none of whose principal values is zero."
                    )

    @cached_property
    def permittivity(self) -> Tensor:
        """ε, with the loss tangent applied."""
        return Tensor(self.eps, "eps", 1 - 1j * self.tan_delta)

    @cached_property
    def permeability(self) -> Tensor:
        """μ."""
        return Tensor(self.mu, "mu")


AIR = Material()
