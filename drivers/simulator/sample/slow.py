"""What the excitation does to the sample besides: it warms it, and it moves its ions."""

import math

from ..faults import Faults

# A wafer that is pasted to a metal block, which one sun warms by 0.01 K. Glass is 100 times worse.
_MOUNT_K_CM2_W = 0.15
# Each temperature has the sample's spectra computed anew, so it moves in steps.
_STEP_K = 0.01
# Beyond this a real sample would be destroyed, and the model says nothing.
_MOST_K = 200.0
_ION_TIME_S = 2.0


def warming_K(power_W_cm2: float, faults: Faults) -> float:
    """How far the excited sample is above its holder. It follows the power at once."""
    rise_K = (_MOUNT_K_CM2_W + faults.thermal_resistance_K_cm2_W) * max(power_W_cm2, 0.0)
    return _STEP_K * round(min(rise_K, _MOST_K) / _STEP_K)


class Ions:
    """They settle to the cell's voltage. Settled below V_OC, they raise the recombination."""

    def __init__(self, now_s: float) -> None:
        self.cell_V = 0.0
        self._settled_V, self._then_s = 0.0, now_s

    def loss_eV(self, now_s: float, open_circuit_V: float, faults: Faults) -> float:
        left = math.exp((self._then_s - now_s) / _ION_TIME_S)
        self._settled_V = self.cell_V + (self._settled_V - self.cell_V) * left
        self._then_s = now_s
        return faults.mobile_ions_mV / 1e3 * min(max(1 - self._settled_V / open_circuit_V, 0), 1)
