"""Files of a stack with logistic edges, whose subcells' voltages are known in closed form."""

import numpy as np
from scipy.special import expit
from synthetic_absorbers import K, planck

NM = np.arange(330, 1500, 4.0)
PLATEAU, URBACH_EV = 0.9, 0.011


def collected(gaps, energy):
    """Each subcell takes its share of what those above it have passed."""
    passed, curves = np.ones_like(energy), []
    for gap in gaps:
        absorbed = expit((energy - gap) / URBACH_EV)
        curves.append(PLATEAU * passed * absorbed)
        passed = passed * (1 - absorbed)
    return np.array(curves)


def write_qe(path, curves):
    titles = ",".join(f"EQE {n} (%)" for n in range(1, len(curves) + 1))
    table = np.column_stack([NM, *(100 * curve for curve in curves)])
    np.savetxt(path, table, delimiter=",", header=f"Wavelength (nm),{titles}", comments="")
    return path


def write_spectrum(path, gaps, volts, low_eV=0.75, high_eV=2.3):
    """By reciprocity, with the noise of a detector that is as good at every band."""
    energy = np.linspace(low_eV, high_eV, 2500)
    gains = np.exp(np.array(volts) / (K * 296))
    flux = gains @ collected(gaps, energy) * planck(energy, 296)
    flux += np.random.default_rng(0).normal(0, 1e-6 * flux.max() + 1e-3 * flux)
    header = "Energy (eV),Flux (photons/cm2/s/eV)"
    np.savetxt(path, np.column_stack([energy, flux]), delimiter=",", header=header, comments="")
    return path
