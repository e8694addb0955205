"""Known curves in random layouts come back the same, or with a warning, or as a question."""

import random
from collections import Counter

import numpy as np
import pytest
from written_files import CHARGE, DENSITY, FLUX, HC, NM, QE, QE_NM, VOLTS, write

from onesun.analysis import InputError
from onesun.formats import read_curves

FILES_PER_KIND = 250
AREA = 0.16
NOISE = np.random.default_rng(0).normal(size=100)


def spectral_axis(pick, nm):
    return pick(
        [
            *(
                (title, nm)
                for title in ("Wavelength (nm)", "nm", "lambda", "Wellenlänge in nm", "")
            ),
            ("Wavelength [µm]", nm / 1e3),
            ("Energy (eV)", HC / nm),
        ]
    )


def qe_file(pick):
    """Header lines, then for each curve its axis and signal, and columns that are no curve."""
    title, scale = pick([("EQE (%)", 100), ("QE", 100), ("IPCE", 1), ("EQE [-]", 1), ("", 1)])
    extras = [("Monitor", 1 + QE_NM / 900), ("Phase", NOISE), ("Signal (A)", QE * 1e-7)]
    extras += [("IQE (%)", QE * 105), ("Reference QE", QE[::-1]), ("Gain", QE_NM // 400)]
    axis = spectral_axis(pick, QE_NM)
    return [], [(axis, (title, QE * s * scale), QE * s) for s in (1, 0.6)], extras


def absorptance_file(pick):
    def column(a):
        return forms[form][0], forms[form][1](a)

    forms = [(title, lambda a: -np.log10(1 - a)) for title in ("A", "Abs", "Absorbance", "OD", "")]
    forms += [(title, lambda a: 100 * a) for title in ("A (%)", "Absorption", "Absorptance", "")]
    forms += [(title, lambda a: a) for title in ("A", "Absorptance", "1-R-T", "")]
    form, axis = pick(range(len(forms))), spectral_axis(pick, QE_NM)
    curves = [(axis, column(a), a) for a in (QE * 1.1, QE * 0.6)]
    return [], curves, [("Baseline", 1 + NOISE / 100), ("Slit width", QE_NM * 0 + 2)]


def pl_file(pick):
    watts = HC / NM * CHARGE * 1e4
    header, title, factor = pick(
        [
            *(([], title, 1e-8) for title in ("Counts", "PL (a.u.)", "Intensity", "")),
            *(([], title, watts) for title in ("Irradiance", "PL (W/m²/nm)")),
            ([["Units", "W/m2/nm"]], "", watts),
            ([["Mode/Unit", "Irradiance [µW/cm2]"]], "Spot", watts),
        ]
    )
    axis = pick([("Wavelength (nm)", NM), ("wavelength", NM), ("", NM)])
    extras = [("Dark", 900 + NOISE), ("Raw counts", FLUX / 1e8 + 900), ("Range", NM // 200)]
    curves = [(axis, (title, f * factor), f / f.max()) for f in (FLUX, np.roll(FLUX, 3))]
    return header, curves, [*extras, ("Lamp intensity", 3 * NM + NOISE[: NM.size])]


def jv_file(pick):
    title, factor = pick(
        [
            *(("J (mA/cm²)", 1), ("Current density", 1), ("j / A m-2", 10), ("J", 1e-3), ("", 1)),
            *(("I (µA)", AREA * 1e3), ("[A] I", AREA / 1e3), ("Current", AREA / 1e3), ("I", 1e-3)),
        ]
    )
    header = pick(
        [
            [],
            [["Area (cm2)", AREA]],
            [["Cell Area (sqr cm) :", AREA]],
            [["[mm²] Area", "[°C] Temp"], [AREA * 100, 25.0], []],
            [["Area", AREA]],
        ]
    )
    name, volts = pick([("Voltage (V)", 1), ("U / mV", 1e3), ("V", 1), ("", 1)])
    sign, curves = pick([1, -1]), []
    for density in (DENSITY, DENSITY + 34, DENSITY + 12):
        way = slice(None, None, pick([1, -1]))
        signal = (density * factor * sign)[way]
        curves.append(((name, VOLTS[way] * volts), (title, signal), density))
    return header, curves, [("Time (s)", VOLTS + 1), ("Power (mW)", VOLTS * DENSITY)]


def laid_out(rng, kind):
    """The file's bytes, and the curves in it."""
    pick = rng.choice
    header, curves, extras = MAKERS[kind](pick)
    curves = curves[: pick([1, len(curves)])]
    titled = all(curves[0][0][0] and title for _, (title, _), _ in curves)
    names = ["_a_light", "_a_dark", "_b_light"] if kind == "jv" else [" a1", " b2"]
    names = names if titled and curves[1:] else [""] * 3
    axes = [(title + name, x) for ((title, x), _, _), name in zip(curves, names, strict=False)]
    signals = [(title + name, y) for (_, (title, y), _), name in zip(curves, names, strict=False)]
    orders = ["pairs", *(["signal first", "grouped"] if titled else [])]
    if all(np.array_equal(x, axes[0][1]) for _, x in axes):
        orders += ["shared"] * 2
    columns = {
        "pairs": [c for pair in zip(axes, signals, strict=True) for c in pair],
        "signal first": [c for pair in zip(signals, axes, strict=True) for c in pair],
        "grouped": axes + signals[::-1],
        "shared": [curves[0][0], *signals],
    }[pick(orders)]
    count = axes[0][1].size
    for title, values in rng.sample(extras, pick([0, 0, 1, 2])):
        place = rng.randint(1, len(columns)) if titled else len(columns)
        columns.insert(place, (title if titled else "", values[:count]))
    if rng.random() < 0.2:
        columns.insert(
            0, (pick(["", "Nr", "Long Name"]) if titled else "", np.arange(1, count + 1))
        )
    body = np.column_stack([values for _, values in columns]).tolist()
    body += [[0.0] * len(columns)] * pick([0, 0, 0, 1, 7])
    titles = [title for title, _ in columns]
    separator, mark = pick(
        [("\t", "."), (",", "."), (";", ","), ("\t", ","), (", ", ","), (";", ".")]
    )
    lines = [
        separator.join(c if isinstance(c, str) else f"{c:.9g}".replace(".", mark) for c in row)
        for row in (*header, *([titles] if any(titles) else []), *body)
    ]
    text = pick(["\n", "\r\n"]).join([*pick([[], ["Measured on 3.4.2024", ""]]), *lines, ""])
    return text.encode(pick(["utf-8", "utf-8-sig", "cp1252", "utf-16"])), [c for *_, c in curves]


MAKERS = {"qe": qe_file, "absorptance": absorptance_file, "pl": pl_file, "jv": jv_file}


def is_same(kind, curve, known):
    if kind == "jv":
        x, y, axis = curve.voltage_V, curve.current_density_mA_cm2, VOLTS
    elif kind == "pl":
        x, y, axis = curve.wavelength_nm[::-1], curve.flux_per_nm[::-1], NM
        y = y / y.max()
    else:
        x, y, axis = curve.wavelength_nm[::-1], curve.value[::-1], QE_NM
    return x.size == axis.size and np.allclose([x, y], [axis, known], rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("kind", MAKERS)
def test_no_layout_gives_another_curve_in_silence(tmp_path, kind):
    outcomes = Counter()
    for seed in range(FILES_PER_KIND):
        data, known = laid_out(random.Random(seed), kind)
        path = write(tmp_path, data, f"{seed}.txt")
        try:
            found = read_curves(path, kind)
        except InputError as question:
            outcomes["question" if question.settings else "refused"] += 1
            continue
        right = [any(is_same(kind, item.curve, curve) for curve in known) for item in found]
        doubts = [{w.code for w in item.warnings} - {"reflection_ignored"} for item in found]
        assert all(map(any, zip(right, doubts, strict=True))), path
        assert len(found) == len(known) or all(doubts), path
        outcomes["same" if all(right) and len(found) == len(known) else "warned"] += 1
    # A reader that asked about everything would pass the above.
    assert outcomes["same"] > 0.55 * FILES_PER_KIND, outcomes
    assert not outcomes["refused"], outcomes
