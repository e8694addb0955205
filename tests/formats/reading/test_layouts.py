import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from written_files import (
    DENSITY,
    FLUX,
    HC,
    NM,
    QE,
    QE_NM,
    VOLTS,
    asks,
    assert_flux,
    assert_jv,
    assert_qe,
    codes,
    rows,
    write,
)

from onesun.analysis import InputError
from onesun.formats import ReadOptions, decode_text, inspect_file, read_curves

TITLES = "Wavelength (nm)\tEQE (%)\n"
LINES = rows(QE_NM, QE * 100).splitlines(keepends=True)


@given(
    encoding=st.sampled_from(
        ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850"]
    ),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    dialect=st.sampled_from(
        [(s, ".") for s in ("\t", ",", ";", " ", ", ", "   ", "|")] + [(s, ",") for s in "\t; "]
    ),
    form=st.sampled_from(["{:.9g}", "{:.7E}", '"{:.9g}"']),
    header=st.lists(st.sampled_from(["", "My sample", "Date: 1.2.2024", "# 3 runs", "7"])),
    footer=st.sampled_from(["", "end data\nOperator: 12\n", "\n\n"]),
    case=st.sampled_from([str, str.lower, str.upper]),
    descending=st.booleans(),
    trailing=st.booleans(),
)
def test_any_ordinary_way_of_saving_gives_the_same_spectrum(
    tmp_path_factory, encoding, line_end, dialect, form, header, footer, case, descending, trailing
):
    sep, mark = dialect
    step = -1 if descending else 1
    body = rows(NM[::step], FLUX[::step] * 1e4, sep=sep, form=form).replace(".", mark)
    titles = case(f"Wavelength (nm){sep}Flux (photons/(s m² nm))")
    text = "\n".join([*header, titles, body.replace("\n", sep * trailing + "\n")]) + footer
    path = write(tmp_path_factory.mktemp("saved"), text.replace("\n", line_end), encoding=encoding)
    (imported,) = read_curves(path, "pl")
    assert_flux(imported.curve)
    assert imported.curve.absolute
    assert not imported.warnings


def _across(*lines):
    return "".join(key + "\t".join(f"{v:.9g}" for v in values) + "\n" for key, values in lines)


@pytest.mark.parametrize(
    "text",
    [
        _across(("Wavelength (nm)\t", QE_NM), ("EQE (%)\t", QE * 100)),
        _across(("", QE_NM), ("", QE)),
        "EQE\tWavelength\n" + rows(QE, QE_NM),
        "\tnm\tEQE\n" + rows(range(QE.size), QE_NM, QE),
        rows(range(QE.size), QE_NM, QE),
        rows(QE_NM, QE * 100, QE),
        "Wavelength (%)\tEQE(%)\n" + rows(QE_NM, QE * 100),
        "0,1\n" + rows(QE_NM, QE, sep=","),
        "Time\tnm\tEQE\n" + rows([f"12:00:{n:02}" for n in range(QE.size)], QE_NM, QE),
        "nm\teV\tIQE\tEQE\tR\n" + rows(QE_NM, HC / QE_NM, QE / 0.9, QE, QE / 9),
        TITLES + rows(QE_NM, QE * 100, sep="\t\t"),
        TITLES + "".join(np.random.default_rng(1).permutation(LINES)),
        TITLES + "".join(LINES[:30] + LINES[25:]),
        TITLES + "".join(line * 2 for line in LINES),
        TITLES + "".join([*LINES[:9], "\n# lamp changed\n", *LINES[9:]]),
        TITLES + "".join([*LINES[:-1], LINES[-1].replace("\t", " ")]),
        rows([f"{x:g} nm" for x in QE_NM], [f"{y * 100:.9g}%" for y in QE]),
        rows([f"{x:,.0f}" for x in QE_NM], QE),
        rows([f"{x:_.1f}".replace("_", "\xa0") for x in QE_NM], QE, sep=";").replace(".", ","),
        rows(QE_NM, [f'"{y:.9g}"'.replace(".", ",") for y in QE], sep=","),
        "Start wavelength\t400\nStop (eV):\t0.95\n" + rows(QE_NM, QE),
    ],
    ids=range(21),
)
def test_layouts_of_one_curve(tmp_path, text):
    (imported,) = read_curves(write(tmp_path, text), "qe")
    assert_qe(imported.curve)
    assert not imported.warnings


@pytest.mark.parametrize("row", [0, 9, len(LINES) - 1])
@pytest.mark.parametrize("damage", ["{x}\t#DIV/0!\n", "#VALUE!\t{y}", "{x}\t1.2.3\n", "{x}\tinf\n"])
def test_a_damaged_row_is_left_out_and_named(tmp_path, row, damage):
    x, y = LINES[row].split("\t")
    lines = [*LINES[:row], damage.format(x=x, y=y), *LINES[row + 1 :]]
    (imported,) = read_curves(write(tmp_path, TITLES + "".join(lines)), "qe")
    np.testing.assert_allclose(imported.curve.value[::-1], np.delete(QE, row), rtol=1e-6)
    assert f"line {row + 2}" in imported.warnings[0].message


def test_a_remark_inside_the_table_does_not_cut_it(tmp_path):
    text = TITLES + "".join([*LINES[:40], "grating changed\n", *LINES[40:]])
    (imported,) = read_curves(write(tmp_path, text), "qe")
    assert_qe(imported.curve)
    assert codes(imported) == ["rows_skipped"]


def _padded(values):
    return [f"{v:.9g}" for v in values[:30]] + [""] * (QE.size - 30)


@pytest.mark.parametrize(
    "text",
    [
        "nm\ta\tb\n" + rows(QE_NM, QE, _padded(QE / 2)),
        "nm\tEQE a\tnm\tEQE b\n" + rows(QE_NM, QE, _padded(QE_NM), _padded(QE / 2)),
        rows(QE_NM, QE, _padded(QE_NM), _padded(QE / 2), sep=","),
        rows(QE_NM, QE) + "\n" + rows(QE_NM[:30], QE[:30] / 2),
        TITLES + "".join(LINES) + "second\n" + TITLES + rows(QE_NM[:30], QE[:30] * 50),
        _across(("nm\t", QE_NM), ("a\t", QE), ("b\t", QE[:30] / 2)),
    ],
    ids=range(6),
)
def test_two_curves_of_unequal_length(tmp_path, text):
    path = write(tmp_path, text)
    first, second = read_curves(path, "qe")
    assert_qe(first.curve)
    np.testing.assert_allclose(second.curve.value[::-1], QE[:30] / 2, rtol=1e-6)
    assert first.label != second.label
    assert read_curves(path, "qe", ReadOptions(curve=2))[0].label == second.label


def test_a_sweep_there_and_back_is_two_curves(tmp_path):
    text = "V\tmA/cm2\n" + rows(VOLTS, DENSITY) + rows(VOLTS[::-1], DENSITY[::-1] - 1)
    up, down = read_curves(write(tmp_path, text), "jv")
    assert_jv(up.curve)
    np.testing.assert_allclose(down.curve.current_density_mA_cm2, DENSITY - 1, rtol=1e-6)
    assert (up.label, down.label) == ("data: sweep 1 (up)", "data: sweep 2 (down)")


def test_numbers_as_titles_name_the_curves(tmp_path):
    levels = np.arange(100, 301, 20)
    text = _across(("Wavelength (nm)\t", levels)) + rows(NM, *(FLUX / t for t in levels))
    assert [i.label for i in read_curves(write(tmp_path, text), "pl")] == [
        f"data: {t}" for t in levels
    ]


@pytest.mark.parametrize(
    ("text", "mark", "last"),
    [
        ("998\t1\n999\t2\n1000\t3,001\n1001\t4\n", ".", 1001),
        ("1,200\t1\n1,201\t2\n1,202\t3\n", ",", 1.202),
        ("400,5,1,25\n401,5,1,5\n402,5,1,75\n", ".", 402),
    ],
)
def test_an_ambiguous_mark_is_asked_for(tmp_path, text, mark, last):
    path = write(tmp_path, text)
    with asks("--decimal"):
        inspect_file(path)
    assert inspect_file(path, ReadOptions(decimal=mark)).curves[0].x[-1] == last


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("998\t1\n999\t2\n1,000\t3\n1,001\t4\n", (1001, 4)),
        ("998;1\n999;2\n1.000;3\n1.001;4\n", (1001, 4)),
        ("nm\tEQE (%)\n400\t90\n500\t89,999\n600\t10,368\n", (600, 10.368)),
        ("400\t1200\n500\t1,500\n600\t2,250\n", (600, 2.25)),
        ("nm, counts\n400,5, 1,25\n401,5, 7\n402,5, 1,750\n", (402.5, 1.75)),
    ],
)
def test_a_mark_that_only_one_reading_makes_possible_is_not_asked_for(tmp_path, text, last):
    (curve,) = inspect_file(write(tmp_path, text)).curves
    assert (curve.x[-1], curve.y[-1]) == last


def test_a_workbook_with_sheets_percent_cells_and_text_numbers(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this sample"])
    cell, text = book.create_sheet("cell 1"), book.create_sheet("pasted")
    cell.append([None, "Energy (eV)", "EQE (%)"])
    for nm, qe in zip(QE_NM, QE, strict=True):
        cell.append([None, HC / nm, qe])
        cell.cell(cell.max_row, 3).number_format = "0.0%"
        text.append([f"{nm:g};{qe:.9g}".replace(".", ",")])
    book.save(tmp_path / "qe.xlsx")
    both = read_curves(tmp_path / "qe.xlsx", "qe")
    assert [imported.label for imported in both] == ["qe: cell 1 EQE", "qe: pasted"]
    for imported in both:
        assert_qe(imported.curve)
    assert len(read_curves(tmp_path / "qe.xlsx", "qe", ReadOptions(sheet="pasted"))) == 1
    with pytest.raises(InputError, match="no table"):
        read_curves(tmp_path / "qe.xlsx", "qe", ReadOptions(sheet=1))


def test_decoding_names_the_encoding():
    assert decode_text("µ\r\nb\rc".encode("cp1252")) == ("µ\nb\nc", "cp1252")
    assert decode_text("\ufeffµ".encode()) == ("µ", "utf-8")
    assert decode_text("Образец".encode("cp1251"), "cp1251") == ("Образец", "cp1251")
    with pytest.raises(InputError, match="not a text encoding"):
        decode_text(b"a", "hex")


@pytest.mark.parametrize("titles", ["T_film\tR_film", "film T (%)\tfilm R (%)", "%T\t%R"])
def test_t_and_r_in_one_file_are_told_apart(tmp_path, titles):
    path = write(tmp_path, f"nm\t{titles}\n" + rows(QE_NM, 95 - QE * 100, QE * 100))
    (reflectance,) = read_curves(path, "reflectance")
    assert_qe(reflectance.curve)


def test_further_columns_without_titles_are_warned_of(tmp_path):
    first, _ = read_curves(write(tmp_path, rows(QE_NM, QE, QE / 7)), "qe")
    assert codes(first) == ["columns_assumed"]
