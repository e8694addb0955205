import math

import numpy as np
import pytest
from pytest import approx

from onesun.analysis import Caveat, InputError, Result, Spectrum, Value
from onesun.analysis.compare import (
    COMPARISONS,
    Entry,
    comparison_plot,
    comparison_table,
    mean_and_spread,
)


def result(label, **values):
    return Result(label, {k: v if isinstance(v, Value) else Value(v) for k, v in values.items()})


def sample(label, width, losses, **more):
    names = ("loss_radiative_mV", "loss_generation_mV", "loss_nonradiative_mV")
    common = {"band_gap_eV": 1.1, "voc_sq_mV": 900, "urbach_energy_meV": 14}
    more |= dict(zip(names, losses, strict=True)) | {"implied_voc_mV": 900 - sum(losses)}
    return result(label, edge_width_meV=width, **common, **more)


SPECTRUM = Spectrum(np.array([1.0, 1.1, 1.2]), np.array([1e14, 4e14, 2e14]), absolute=True)
ENTRIES = [
    Entry(
        sample("B", 33, (13, 3, 220), qfls_planck_meV=662, qfls_planck_unity_meV=655), "flat", 0.9
    ),
    Entry(
        sample("F", Value(49, 2), (26, 5, 213), voc_mV=648, quantum_yield=2e-4),
        "graded",
        0.8,
        "f.onesun",
        spectrum=SPECTRUM,
    ),
    Entry(sample("F", 20, (-4, 5, 200)), "graded"),
    Entry(result("J-V only", voc_mV=600)),
]


@pytest.mark.parametrize("key", COMPARISONS)
def test_every_plot_is_filled_or_says_what_it_lacks(key):
    assert not comparison_plot(ENTRIES, key).empty
    for entries in ([], ENTRIES[3:]):
        plot = comparison_plot(entries, key)
        assert plot.empty and plot.hint and plot.title == COMPARISONS[key]


def test_values_stand_over_their_group_with_its_median():
    plot = comparison_plot(ENTRIES[::-1], "voltage-group")
    assert plot.categories == ("flat", "graded")
    *_, points, median = plot.traces
    assert sorted(points.y) == [656, 699] and median.y.tolist() == [677.5, 677.5]
    assert np.round(points.x).tolist() == [1, 1]
    assert comparison_plot(ENTRIES, "yield-group").traces[0].y == pytest.approx([0.02])


def test_a_relative_spectrum_is_overlaid_only_when_all_are_scaled():
    counts = Spectrum(SPECTRUM.energy_eV, np.array([5.0, 10, 1]), absolute=False)
    entries = [*ENTRIES, Entry(result("counts"), spectrum=counts)]
    assert [trace.y.max() for trace in comparison_plot(entries, "spectra").traces] == [4e14]
    scaled = comparison_plot(entries, "spectra-scaled").traces
    assert [trace.y.tolist() for trace in scaled] == [[0.25, 1, 0.5], [0.5, 1, 0.1]]


def test_an_unknown_plot():
    with pytest.raises(InputError, match="losses"):
        comparison_plot(ENTRIES, "pie")


def test_losses_stack_and_equal_labels_keep_their_own_bars():
    bars = comparison_plot(ENTRIES, "losses").bars
    assert [(b.bottom, b.top) for b in bars[:3]] == [(0, 13), (13, 16), (16, 236)]
    assert [(b.bottom, b.top) for b in bars if b.category == "F (2)"] == [(0, -4), (0, 5), (5, 205)]
    assert [b.text for b in bars if b.text] == ["236", "244", "201"]


def test_groups_and_the_error_function_curve():
    flat, graded, model = comparison_plot(ENTRIES, "loss-width").traces
    assert (flat.label, graded.x.tolist(), graded.y.tolist()) == ("flat", [49, 20], [26, -4])
    assert np.interp(40, model.x, model.y) == approx(28.48, abs=0.05)
    graded = comparison_plot(ENTRIES, "width-composition").traces[1]
    assert (graded.x.tolist(), graded.error.tolist()) == ([0.8], [2])


def test_the_deficit_prefers_a_measured_voltage_and_has_wolters_curves():
    _, graded, radiative, srh, both, _ = comparison_plot(ENTRIES, "deficit-urbach").traces
    assert graded.y.tolist() == [252, 201]
    steps = [np.diff(np.interp([10, 15], t.x, t.y))[0] for t in (radiative, srh, both)]
    assert steps == approx([23.9, 20.3, 44.2], abs=1)


def test_the_budget_is_compared_at_the_planck_fits_excitation():
    away = result("x", implied_voc_mV=660, frame_splitting_meV=720, qfls_planck_meV=719)
    assert [bar.top for bar in comparison_plot([Entry(away)], "splitting").bars] == [720, 719]


def test_the_table_has_a_cell_for_everything():
    titles, rows = comparison_table(ENTRIES)
    _, cell, _, bare = (dict(zip(titles, row, strict=True)) for row in rows)
    assert (cell["edge_width_meV"], cell["edge_width_meV_uncertainty"]) == (49, 2)
    assert (cell["group"], cell["source"], bare["band_gap_eV"]) == ("graded", "f.onesun", None)


def test_scatter_averages_down_and_a_common_error_does_not():
    spots = [
        result("", implied_voc_mV=Value(v, math.hypot(0.1, 2), {"noise": 0.1, "meter": 2}))
        for v in (650, 660, 670)
    ]
    spots.append(Result("", {"voc_mV": Value(640)}, (Caveat("saturated", "..."),)))
    mean = mean_and_spread(spots, "B")
    assert (mean["implied_voc_mV"], mean.details["implied_voc_mV"]) == approx((660, 10))
    assert mean.values["implied_voc_mV"].uncertainty == approx(math.hypot(2, 10 / math.sqrt(3)))
    assert "standard deviation 10.0 mV over 3" in mean.notes[0]
    assert [warning.code for warning in mean.warnings] == ["saturated"]
    equal = mean_and_spread([result("", voc_mV=Value(600, 3))] * 9, "no breakdown")
    assert equal.values["voc_mV"].uncertainty == approx(3)
    with pytest.raises(InputError):
        mean_and_spread([], "")
