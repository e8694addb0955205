import pytest
from twins import assert_near_truth, twin

from onesun.acquisition.running.jobs import recipe

BUDGET = (
    "voc_rad_mV",
    "loss_radiative_mV",
    "loss_generation_mV",
    "loss_nonradiative_mV",
    "implied_voc_mV",
    "quantum_yield",
    "emitted_flux_cm2_s",
)


@pytest.mark.parametrize(("sample", "kind"), [("C-BGG", "absorber"), ("H-NG", "cell")])
def test_its_twin_is_calibrated_blind_and_finds_the_truth(sample, kind):
    with twin("parabolic-mirrors", sample, seed=5) as runner:
        for job in recipe(kind):
            runner.run(job)
        assert_near_truth(runner.session.result(), runner.bench.simulator.truth(), BUDGET)
