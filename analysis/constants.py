"""Physical constants (CODATA 2018, all exact) and the array type used everywhere."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

CHARGE_C = 1.602176634e-19
PLANCK_EV_S = 6.62607015e-34 / CHARGE_C
LIGHT_CM_S = 2.99792458e10
BOLTZMANN_EV_K = 1.380649e-23 / CHARGE_C
HC_EV_NM = PLANCK_EV_S * LIGHT_CM_S * 1e7
MA_PER_PHOTON_S = 1e3 * CHARGE_C
ROOM_TEMPERATURE_K = 296.0
ONE_SUN_MW_CM2 = 100.0
