"""A band that a silicon and an InGaAs array each see only in part."""

from _benches import Listener
from twins import RIGS, assert_near_truth

from onesun.acquisition import Bench, Rig, Runner
from onesun.acquisition.hardware.simulation import simulated_twin
from onesun.acquisition.results.publishing import publication_of
from onesun.acquisition.running.calibrating import calibrate_simulated, describe_simulated_sample
from onesun.analysis.core.result import code_of
from onesun.calibration import CalibrationStore
from onesun.calibration.flux import SPECTROMETER_KINDS

BUDGET = ("quantum_yield", "implied_voc_mV", "voc_rad_mV")


def test_runs_on_two_spectrometers_are_glued_into_one_spectrum():
    tables = dict(simulated_twin(Rig.load(RIGS / "two-lasers.toml")).tables)
    # The InGaAs array begins at 1040 nm, in the middle of the band's blue flank.
    tables["optics"]["ingaas"]["windows_nm"] = [1245]
    rig = Rig.from_tables(tables).with_simulation(sample="B-NG", seed=1, faults={"brightness": 30})
    with Bench(rig, operator=Listener(), store=CalibrationStore()) as bench:
        runner = Runner(bench)
        describe_simulated_sample(bench, runner.session)
        for name in ("ingaas", "silicon"):
            calibrate_simulated(bench, SPECTROMETER_KINDS, {"spectrometer": name})
        runner.run("pl", spectrometer="ingaas")
        assert "emission_cut_off" in {w.code for w in runner.session.result().warnings}
        runner.run("pl", spectrometer="silicon")
        result, truth = runner.session.result(), bench.simulator.truth("pl", "red")
    assert "detectors_glued" in map(code_of, result.notes)
    assert_near_truth(result, truth, BUDGET)
    (part,) = publication_of(runner.session).parts
    assert sorted(run.number for run in part.runs) == [1, 2]
