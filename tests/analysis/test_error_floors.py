"""Without noise, an error bar still covers what the method itself gets wrong."""

import numpy as np
import pytest

from onesun.analysis import Emission, JVCurve, Measurement, Spectrum, analyze

KT_EV = 0.0255


@pytest.mark.parametrize("step_eV", [0.0005, 0.004])
@pytest.mark.parametrize("power", [1, 2, 4])
def test_the_peak_of_a_skewed_band(power, step_eV):
    """(E - E_g)^p exp(-E/kT) has its maximum at E_g + p kT."""
    energy = np.arange(1.5 + step_eV / 3, 2.0, step_eV)
    flux = (energy - 1.5) ** power * np.exp(-(energy - 1.5) / KT_EV)
    emission = Emission(Spectrum(energy, flux, absolute=False), "pl")
    peak = analyze(Measurement(emission=emission, band_gap_eV=1.5)).values["peak_energy_eV"]
    assert abs(peak.value - 1.5 - power * KT_EV) < 2 * peak.uncertainty < 0.008


@pytest.mark.parametrize("step_V", [0.002, 0.02, 0.04])
def test_the_fill_factor_of_an_ideal_diode(step_V):
    def density(voltage):
        return 35 * np.expm1((voltage - 0.7) / KT_EV)

    fine, voltage = np.linspace(0, 0.7, 70001), np.arange(-0.1, 0.78, step_V) + 0.001
    true = 100 * np.max(-fine * density(fine)) / (35 * 0.7)
    jv = JVCurve(voltage, density(voltage))
    found = analyze(Measurement(jv=jv)).values["fill_factor_percent"]
    # 0.2 mV of 700 are 0.024 points of the fill factor.
    assert max(abs(found.value - true) / 2, 0.024) < found.uncertainty < 0.6
