"""Each check, provoked by a physical fault of the simulated bench."""

import pytest
from _benches import running

PL, SATURATING = [("pl", {})], [("pl", {"exposure_s": 3.0})]
EL = [("qe", {}), ("el", {})]
TOO_BRIGHT = ([("pl", {"suns": 0.01})], {"brightness": 1e4, "collection_gain": 2})

FAULTS = [
    ("saturated", "B-NG", SATURATING, {}),
    ("weak_signal", "B-NG", PL, {"brightness": 1e-4}),
    ("spikes_removed", "B-NG", PL, {"spike_rate_per_s": 5}),
    ("second_order_laser", "B-NG", PL, {"filter_leak": 1000}),
    ("emission_cut_off", "B-NG", PL, {"gap_shift_meV": -300}),
    ("interference_fringes", "B-NG", PL, {"fringes": 0.2}),
    ("fit_temperature", "B-NG", PL, {"temperature_offset_K": 40}),
    ("drift", "B-NG", PL, {"soaking_per_min": 0.5}),
    ("drift", "B-NG", PL, {"laser_drift_per_min": 0.5}),
    ("not_one_sun", "B-NG", PL, {"laser_cap_W": 0.001}),
    ("level_unreachable", "B-NG", [("series", {"max_suns": 500.0})], {}),
    ("compliance", "F-BGG", EL, {"contact_resistance_ohm": 500}),
    ("reciprocity_broken", "B-NG", PL, {"emission_shift_meV": 30}),
    ("axes_disagree", "B-NG", PL, {"emission_shift_meV": 4}),
    ("second_band", "C-BGG", PL, {"defect_band": 0.5}),
    ("reciprocity_broken", "B-NG", PL, {"emission_shift_meV": -20}),
    ("second_band", "F-BGG", EL, {"defect_band": 0.5}),
    ("urbach_near_kt", "B-NG", PL, {"urbach_energy_meV": 24}),
    ("yield_above_one", "B-NG", *TOO_BRIGHT),
    ("qe_above_one", "F-BGG", [("qe", {})], {"qe_gain": 1.3}),
    ("jsc_mismatch", "F-BGG", [("qe", {}), ("jv", {})], {"solar_simulator_suns": 0.8}),
    ("cooling_drifted", "B-NG", PL, {"cooler_drift_K": 3}),
]


def measure(sample, jobs, faults):
    with running(sample, **faults) as runner:
        for name, settings in jobs:
            runner.run(name, **settings)
        return runner.session.result(), runner.bench.simulator.truth()


@pytest.mark.parametrize(("code", "sample", "jobs", "faults"), FAULTS, ids=[f[0] for f in FAULTS])
def test_the_fault_fires_its_check(code, sample, jobs, faults):
    result, _ = measure(sample, jobs, faults)
    fired = {warning.code: warning for warning in result.warnings}
    assert code in fired
    assert fired[code].message and fired[code].remedy


def test_a_splitting_above_the_gap_is_withheld():
    with running("B-NG") as runner:
        runner.session.describe(temperature_K=100.0)
        runner.run("pl")
        runner.session.describe(band_gap_eV=0.9)
        result = runner.session.result()
    assert "splitting_above_gap" in [warning.code for warning in result.warnings]
    assert "implied_voc_mV" not in result


@pytest.mark.parametrize(("jobs", "faults"), [(SATURATING, {}), TOO_BRIGHT])
def test_an_impossible_yield_is_withheld(jobs, faults):
    result, _ = measure("B-NG", jobs, faults)
    assert "quantum_yield" not in result
    assert "implied_voc_mV" not in result


@pytest.mark.parametrize("faults", [{"spike_rate_per_s": 5}, {"filter_leak": 1000}])
def test_removed_artefacts_leave_the_numbers_right(faults):
    result, truth = measure("B-NG", PL, faults)
    assert result["implied_voc_mV"] == pytest.approx(truth["implied_voc_mV"], abs=0.5)
    assert result["urbach_energy_meV"] == pytest.approx(truth["urbach_energy_meV"], abs=0.5)
