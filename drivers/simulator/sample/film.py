"""A film on glass: how the light that it does not absorb is shared between T and R.

Light meets the front face, crosses the film with the transparency x, and meets the back face.
A rough film adds the intensities of all round trips. A smooth one adds their amplitudes (Airy).
"""

from typing import NamedTuple

import numpy as np

from ....analysis.constants import HC_EV_NM, Array

REFRACTIVE_INDEX = 2.9
# Of the film against glass, with the glass's own back face.
BACK_REFLECTANCE = 0.13
_TRANSPARENCIES = np.linspace(1, 0, 2001)


class Film(NamedTuple):
    """`smoothness` is the share of the round trip's amplitude that keeps its phase."""

    front_reflectance: float
    thickness_um: float
    smoothness: float = 0.0

    def _rough(self, x: Array) -> tuple[Array, Array]:
        """Transmittance and absorptance."""
        entering = (1 - self.front_reflectance) / (1 - self._both_faces * x**2)
        passed = entering * (1 - BACK_REFLECTANCE) * x
        return passed, entering * (1 - x) * (1 + BACK_REFLECTANCE * x)

    @property
    def _both_faces(self) -> float:
        return self.front_reflectance * BACK_REFLECTANCE

    def optics(self, energy_eV: Array, rough_absorptance: Array) -> tuple[Array, Array]:
        """Transmittance and absorptance of the film that would absorb this much if it were rough.

        Energies ascend. Where a cell's top layers take the blue, the film itself stays opaque.
        """
        own = np.maximum.accumulate(rough_absorptance)
        x = np.interp(own, self._rough(_TRANSPARENCIES)[1], _TRANSPARENCIES)
        echo = self.smoothness * np.sqrt(self._both_faces) * x
        phase = 4 * np.pi * REFRACTIVE_INDEX * 1e3 * self.thickness_um * energy_eV / HC_EV_NM
        fringes = (1 - echo**2) / (1 + echo**2 - 2 * echo * np.cos(phase))
        return self._rough(x)[0] * fringes, rough_absorptance * fringes
