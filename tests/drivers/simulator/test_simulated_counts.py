"""What the array counts, seen only through the driver and the bench's documents."""

import numpy as np
import pytest
from simulated_arrays import FLUX_PER_W, ArrayBench, net_rate

from onesun.analysis.radiometry import sun_flux_above
from onesun.drivers.operator import Arrangement
from onesun.drivers.simulator import SAMPLES


def excite(bench):
    truth, card = bench.truth(), bench.card()
    if card.kind == "cell":
        bench.world.set_source("current", truth["jsc_from_qe_mA_cm2"] / 1e3 * card.area_cm2, 2)
    else:
        bench.shine(sun_flux_above(truth["band_gap_eV"]))


def good_rate(spectrometer):
    """At about a third of full scale, with the dead pixels bridged."""
    rate = net_rate(spectrometer, 0.002)
    rate = net_rate(spectrometer, min(20000 / max(rate.max(), 1), 30), frames=9)
    return np.median([np.roll(rate, 1), rate, np.roll(rate, -1)], axis=0), rate


def flux_per_rate(bench, spectrometer, arrangement, documents):
    """Photons cm^-2 s^-1 in each pixel for a count per second, by the certified lamp."""
    bench.arrange(arrangement)
    nm = spectrometer.wavelengths_nm()
    lamp, white = (
        np.interp(nm, *np.loadtxt(path, skiprows=1, unpack=True))
        for path in (documents.lamp_certificate, documents.diffuser)
    )
    photons = lamp * 1e-4 * nm / (1239.842 * 1.602177e-19) * white * np.gradient(nm)
    return photons / np.maximum(good_rate(spectrometer)[1], 1)


@pytest.mark.parametrize("name", SAMPLES)
def test_the_lamp_turns_counts_into_the_true_flux(name, tmp_path):
    bench = ArrayBench(name)
    documents, spectrometer = bench.write_documents(tmp_path), bench.open()
    centres = bench.rig_tables()["optics"]["windows_nm"]
    scales = {}
    for centre in centres:
        spectrometer.move_to(centre)
        scales[centre] = flux_per_rate(bench, spectrometer, Arrangement.LAMP, documents)
    bench.arrange(Arrangement.SAMPLE)
    excite(bench)
    total, from_nm = 0.0, 660
    for centre in centres:
        spectrometer.move_to(centre)
        nm = spectrometer.wavelengths_nm()
        assert centre == centres[0] or nm[0] < from_nm - 30
        total += (good_rate(spectrometer)[1] * scales[centre])[nm > from_nm].sum()
        from_nm = nm[-1]
    assert total == pytest.approx(bench.truth()["emitted_flux_cm2_s"], rel=0.01)


@pytest.mark.parametrize("name", ["B-NG", "GaAs"])
def test_the_laser_on_the_diffuser_agrees_with_the_lamp(name, tmp_path):
    bench = ArrayBench(name)
    bench.fault(stray_light=0.0)
    documents, spectrometer, world = bench.write_documents(tmp_path), bench.open(), bench.world
    spectrometer.move_to(bench.rig_tables()["optics"]["laser_window_nm"])
    scale = flux_per_rate(bench, spectrometer, Arrangement.LAMP_UNFILTERED, documents)
    world.set_laser(0.003)
    world.set_shutter(True)
    world.set_wheel(5)
    bench.arrange(Arrangement.METER_AT_SAMPLE)
    white = np.interp(637, *np.loadtxt(documents.diffuser, skiprows=1, unpack=True))
    expected = world.meter_power_W() * FLUX_PER_W * white
    bench.arrange(Arrangement.LASER_ON_DIFFUSER)
    rate = good_rate(spectrometer)[1]
    line = np.abs(spectrometer.wavelengths_nm() - 637) < 6
    assert (rate * scale)[line].sum() == pytest.approx(expected, rel=0.01)
    assert rate.max() * 0.005 < 50000
    assert (rate > rate.max() / 2).sum() >= 3


@pytest.mark.parametrize("name", ["B-NG", "GaAs"])
def test_every_window_has_five_lines_a_few_tenths_off_the_stated_axis(name, tmp_path):
    bench = ArrayBench(name)
    spectrometer, optics = bench.open(), bench.rig_tables()["optics"]
    bench.arrange(Arrangement.LINE_LAMP)
    for centre in [*optics["windows_nm"], optics["laser_window_nm"]]:
        spectrometer.move_to(centre)
        nm, rate = spectrometer.wavelengths_nm(), good_rate(spectrometer)[1]
        lines = [x for x in bench.write_documents(tmp_path).lines_nm if nm[8] < x < nm[-8]]
        errors = [x - np.average(nm, weights=rate * (np.abs(nm - x) < 5)) for x in lines]
        assert len(lines) >= 5
        assert 0.1 < np.median(errors) < 0.5
        assert np.abs(errors).max() < 0.6


def test_hidden_properties_are_the_arrays_and_noise_is_the_seeds():
    def frame(sample, seed):
        bench = ArrayBench(sample, seed)
        bench.arrange(Arrangement.LAMP)
        spectrometer = bench.open()
        spectrometer.set_exposure(0.05)
        return spectrometer.acquire(), spectrometer.identity.serial

    (first, serial), (second, same_serial) = frame("A-NG", 0), frame("H-NG", 1)
    assert np.array_equal(first, frame("A-NG", 0)[0])
    assert 5 < (first - second).std() < 40
    assert serial == same_serial != frame("GaAs", 0)[1]


def test_the_array_has_its_flaws():
    bench = ArrayBench()
    spectrometer = bench.open()
    spectrometer.move_to(1450.0)
    darks = []
    for exposure_s in (0.001, 5):
        spectrometer.set_exposure(exposure_s)
        darks.append(spectrometer.acquire())
    growth = darks[1] - darks[0]
    assert darks[0].std() > 40
    assert (growth > 8 * np.median(growth)).sum() == 3
    bench.arrange(Arrangement.LAMP)
    smooth, rate = good_rate(spectrometer)
    assert (rate < smooth / 10).sum() == 2
    nm = spectrometer.wavelengths_nm()
    assert np.interp(1370, nm, smooth) < 0.8 * np.interp(1440, nm, smooth)
    top = smooth > 0.9 * smooth.max()
    bend = net_rate(spectrometer, 0.07)[top].mean() / net_rate(spectrometer, 0.007)[top].mean()
    assert 0.988 < bend < 0.996


@pytest.fixture
def pl():
    """Takes the one-sun PL of B-NG after changing the faults."""
    bench = ArrayBench()
    spectrometer = bench.open()
    spectrometer.move_to(1070.0)
    excite(bench)

    def rate(**faults):
        bench.fault(**faults)
        return net_rate(spectrometer, 0.1)

    rate.bench, rate.spectrometer, rate.nm = bench, spectrometer, spectrometer.wavelengths_nm()
    return rate


def test_one_sun_fills_the_array_in_under_a_second_and_the_yield_rises(pl):
    one_sun = pl()
    assert 0.1 < 60000 / one_sun.max() < 1
    pl.bench.shine(2.679e16)
    assert np.log10(one_sun.sum() / pl().sum()) == pytest.approx(1.27, abs=0.01)


@pytest.mark.parametrize("fault", ["brightness", "collection_gain"])
def test_faults_that_scale_the_emission(pl, fault):
    assert pl().sum() / pl(**{fault: 0.5}).sum() == pytest.approx(2, rel=0.01)


def test_faults_that_change_the_shape(pl):
    clean, energy = pl(), 1239.842 / pl.nm
    bright = clean > clean.max() / 5
    leak = pl(filter_leak=100) - clean
    assert pl.nm[leak.argmax()] == pytest.approx(1274, abs=1)
    assert 0 < leak[np.abs(pl.nm - 1274) < 4].sum() / 99 < 1e-3 * clean.sum()
    fringed = pl(filter_leak=1, fringes=0.2)[bright] / clean[bright]
    assert (fringed.min(), fringed.max()) == pytest.approx((0.8, 1.2), abs=0.02)
    band = pl(fringes=0, defect_band=0.5) - clean
    assert energy[band.argmax()] < 1.0
    shifted = pl(defect_band=0, emission_shift_meV=40)
    means = [np.average(energy, weights=rate) for rate in (clean, shifted)]
    assert means[1] - means[0] == pytest.approx(0.04, abs=0.004)


def test_soaking_counts_lit_time_only(pl):
    start = pl(soaking_per_min=0.1).sum()
    pl.bench.clock.sleep(60)
    pl.bench.world.set_shutter(False)
    pl.bench.clock.sleep(600)
    pl.bench.world.set_shutter(True)
    assert pl().sum() / start == pytest.approx(np.exp(0.1), rel=0.01)


def test_spikes_come_at_their_rate(pl):
    pl(spike_rate_per_s=5)
    frames = np.array([pl.spectrometer.acquire() for _ in range(200)])
    assert (frames - np.median(frames, axis=0) > 1000).sum() == pytest.approx(100, abs=30)


def test_the_stage_moves_the_spot(pl):
    origin = pl()
    pl.bench.world.set_stage(1.0, 0.0)
    moved, energy = pl(), 1239.842 / pl.nm
    truth = pl.bench.map_truth([0, 1], 0)
    shift_eV = np.average(energy, weights=moved) - np.average(energy, weights=origin)
    assert abs(shift_eV) > 0.005
    assert shift_eV == pytest.approx(np.diff(truth["peak_energy_eV"])[0], abs=0.001)
