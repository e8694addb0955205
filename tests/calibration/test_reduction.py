import numpy as np
import pytest
from _benches import calibrated_store
from scipy.integrate import quad

from onesun.analysis import Spectrum
from onesun.calibration.beam import flux_change, flux_per_W
from onesun.calibration.counts import Exposure, net_rate
from onesun.calibration.flux import FluxCalibration, glue, overlap_warnings
from onesun.calibration.qe import Scan
from onesun.calibration.records import Beam
from onesun.drivers.simulator import detector, light
from onesun.drivers.simulator.optics import geometry

PHOTONS_PER_J = 637e-9 / (6.62607015e-34 * 299792458)
PIXELS = np.arange(512.0)
SIGNAL = 30000 * np.exp(-0.5 * ((PIXELS - 250) / 50) ** 2)


def exposure(frames=6, brightness=1.0, seed=0):
    """Read noise of 7 counts, and 20 electrons per count."""
    random = np.random.default_rng(seed)
    lit = random.poisson(20 * SIGNAL * brightness, (frames, 512)) / 20
    read = 1000 + 50 * (PIXELS % 2) + random.normal(0, 7, (2, frames, 512))
    return Exposure(1000.0, 900 + PIXELS / 2, 0.5, lit + read[0], read[1], 65535)


@pytest.mark.parametrize("frames", [2, 6])
def test_the_stated_noise_is_the_real_noise(frames):
    scores = [
        (r.rate - SIGNAL / 0.5) / r.noise
        for r in (net_rate(exposure(frames, seed=s)) for s in range(8))
    ]
    for part in (SIGNAL > 10000, SIGNAL < 100):
        assert np.std(np.array(scores)[:, part]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("frames", [2, 6])
def test_spikes_in_frames_and_darks_are_removed(frames):
    spiky = exposure(frames)
    spiky.frames[1, 240] += 3000
    spiky.darks[0, 30] += 3000
    rate = net_rate(spiky)
    assert rate.spikes == 1
    assert np.abs((rate.rate - SIGNAL / 0.5) / rate.noise).max() < 5


def test_a_change_in_brightness_is_not_taken_for_spikes():
    rate = net_rate(exposure(brightness=np.linspace(0.8, 1.2, 6)[:, None]))
    assert rate.spikes == 0
    assert rate.totals[-1] / rate.totals[0] == pytest.approx(1.5, rel=0.002)


def test_a_clipped_peak_is_saturation_and_a_clipped_pixel_is_dropped():
    hot, bright = exposure(), exposure(brightness=2.5)
    hot.frames[:, 17] = 65535
    assert not net_rate(hot).saturated and not net_rate(hot).usable[17]
    assert net_rate(bright).saturated


def test_the_flux_on_the_spot_is_the_mean_of_the_gaussian_beam():
    w, r = 0.13, 0.0275
    inside, _ = quad(lambda x: 2 / (np.pi * w**2) * np.exp(-2 * x**2 / w**2) * 2 * np.pi * x, 0, r)
    beam = Beam(radius_mm=1.3, collection_diameter_mm=0.55)
    assert flux_per_W(beam, 637) == pytest.approx(PHOTONS_PER_J * inside / (np.pi * r**2))


def test_a_flat_beam_s_flux_goes_as_one_over_its_area():
    beam = Beam(radius_mm=1.3, collection_diameter_mm=0.55, profile="flat")
    assert flux_per_W(beam, 637) == pytest.approx(PHOTONS_PER_J / (np.pi * 0.13**2))
    assert flux_change(beam, 0.01) == pytest.approx(-0.02, rel=1e-3)


@pytest.mark.parametrize(
    ("start", "step", "warned"), [(1.05, 1.0, False), (1.05, 1.2, True), (1.15, 1.0, True)]
)
def test_windows_must_meet_and_agree(start, step, warned):
    low, high = np.linspace(0.9, 1.1, 200), np.linspace(start, 1.3, 300)
    windows = [
        Spectrum(high, np.full(300, step), np.full(300, 0.01)),
        Spectrum(low, np.ones(200), np.full(200, 0.01)),
    ]
    assert bool(overlap_warnings(windows)) == warned
    assert np.all(np.diff(glue(windows).energy_eV) > 0)
    assert warned or glue(windows).total() == pytest.approx(0.4)


def test_the_qe_tail_has_no_floor_from_rectified_noise():
    random = np.random.default_rng(0)
    current = np.append(np.full(20, 1e-7), np.zeros(2000))
    phasor = current * np.exp(-0.3j) + 1e-10 * (random.normal(size=(2020, 2)) @ [1, 1j])
    found = Scan(np.arange(2020.0), phasor.real, phasor.imag, np.full(2020, 1e-10)).current_A()
    assert found[:20].mean() == pytest.approx(1e-7, rel=1e-3)
    assert abs(found[20:].mean()) < 1e-11


def test_the_calibrations_find_the_bench_s_hidden_properties():
    records = {record.kind: record for record in calibrated_store().history()}
    hidden = detector.pixels("ingaas")
    flawed = np.flatnonzero((hidden.gain < 0.5) | (hidden.dark_counts_per_s > 1000))
    assert records["detector"].bad_pixels == tuple(flawed)
    assert records["detector"].linearity[0] == pytest.approx(detector.NONLINEARITY, abs=0.001)
    view = detector.DetectorSetup("ingaas", 100.0, 1070.0)
    axis = FluxCalibration(records).axis_nm(1070.0, detector.stated_axis_nm(view))
    assert axis == pytest.approx(detector.window(view).wavelength_nm, abs=0.08)
    assert records["absolute"].laser_wavelength_nm == pytest.approx(light.LASER_NM, abs=0.1)
    assert records["qe"].overlap_ratio == pytest.approx(1, abs=0.003)
    # The lamp's certificate is absolute too, so the laser's factor must be that of its units.
    on_the_diffuser = 1e-4 * PHOTONS_PER_J / 637 * np.cos(np.radians(geometry.LAMP_ANGLE_DEG))
    assert FluxCalibration(records).factor == pytest.approx(on_the_diffuser, rel=0.005)
