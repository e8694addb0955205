"""Old and open workbooks, JCAMP-DX and .spc, written here around known curves."""

import contextlib
import io
import random
import struct
import zipfile

import numpy as np
import pytest
import xlwt
from written_files import FLUX, NM, QE, QE_NM, asks, assert_flux, assert_qe, codes, rows, write

from onesun.analysis import InputError
from onesun.formats import ReadOptions, inspect_file, read_curves


def xls():
    book = xlwt.Workbook()
    book.add_sheet("notes").write(0, 0, "Nothing here")
    sheet = book.add_sheet("cell")
    for column, title in enumerate(("Wavelength (nm)", "EQE (%)")):
        sheet.write(1, column + 1, title)
    percent = xlwt.easyxf(num_format_str="0.0%")
    for row, (nm, qe) in enumerate(zip(QE_NM, QE, strict=True), 2):
        sheet.write(row, 1, nm)
        sheet.write(row, 2, qe, percent)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def ods(rows_xml, prolog=""):
    content = (
        f'{prolog}<o:document-content xmlns:o="urn:o" xmlns:t="urn:t" xmlns:x="urn:x">'
        f'<t:table t:name="cell">{rows_xml}</t:table></o:document-content>'
    )
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("content.xml", content)
    return stream.getvalue()


def ods_row(*cells, times=1):
    return f'<t:table-row t:number-rows-repeated="{times}">{"".join(cells)}</t:table-row>'


def ods_cell(value=None, kind="float", times=1):
    typed = "" if value is None else f'o:value-type="{kind}" o:value="{value}"'
    return f'<t:table-cell {typed} t:number-columns-repeated="{times}"/>'


def ods_qe():
    comment = "<o:annotation><x:p>in eV?</x:p></o:annotation>"
    titles = [f"<t:table-cell>{comment}<x:p>{t}</x:p></t:table-cell>" for t in ("nm", "EQE (%)")]
    points = (
        ods_row(ods_cell(nm), ods_cell(qe, "percentage"), ods_cell(times=16382))
        for nm, qe in zip(QE_NM, QE, strict=True)
    )
    return ods(ods_row(*titles) + "".join(points) + ods_row(ods_cell(times=16384), times=1048500))


def spc(*spectra, y_code=4, own_x=False, exponent=-128):
    header = bytearray(512)
    flags = 0x04 * (len(spectra) > 1) | 0x80 * own_x
    fields = (flags, 0x4B, 0, exponent, NM.size, NM[0], NM[-1], len(spectra), 3, y_code)
    struct.pack_into("<BBBbIddIBB", header, 0, *fields)
    body = NM.astype("<f4").tobytes() * own_x
    for y in spectra:
        packed = y.astype("<f4") if exponent == -128 else (y * 2.0 ** (32 - exponent)).astype("<i4")
        body += struct.pack("<Bb30x", 0, exponent) + packed.tobytes()
    return bytes(header) + body


def jcamp(data, points, form="XYDATA=(X++(Y..Y))", last=None):
    return (
        "##TITLE=film\n##JCAMP-DX=4.24 $$ a remark\n##XUNITS=NANOMETERS\n##YUNITS=COUNTS\n"
        f"##XFACTOR=10\n##YFACTOR=0.5\n##FIRSTX=500\n##LASTX={last or 490 + 10 * points}\n"
        f"##NPOINTS={points}\n##{form}\n{data}\n##END=\n"
    )


@pytest.mark.parametrize("make", [xls, ods_qe])
def test_a_workbook_with_cells_shown_as_percent(tmp_path, make):
    (read,) = read_curves(write(tmp_path, make()), "qe", ReadOptions(sheet="cell"))
    assert_qe(read.curve)
    assert not read.warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ods(ods_row(ods_cell(1, times=10**9))), "limit of 100,000 columns"),
        (ods(ods_row(ods_cell(1, times=1000), times=10**9)), "limit of 2,000,000 cells"),
        (ods(ods_row(f"<t:table-cell>{'a' * 10**6}</t:table-cell>", times=100)), "characters"),
        (ods("&a;", '<!DOCTYPE d [<!ENTITY a "b">]>'), "not a readable .ods"),
        (jcamp("50 A s99999999", 5), "limit of 2,000,000 points"),
    ],
    ids=range(5),
)
def test_a_small_file_that_would_expand_without_end(tmp_path, content, message):
    with asks(message):
        inspect_file(write(tmp_path, content))


def test_an_xls_whose_small_sectors_form_a_loop(tmp_path):
    def entry(name, kind, child, start, size):
        label = (name + "\0").encode("utf-16-le")
        return struct.pack(
            "<64sHBBiii36xiI4x", label, len(label), kind, 1, -1, -1, child, start, size
        )

    def sector(*numbers):
        return struct.pack("<128i", *numbers, *[-1] * (128 - len(numbers)))

    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(16)
    header += struct.pack("<5H10xii4xiiiii", 0x3E, 3, 0xFFFE, 9, 6, 1, 1, 4096, 2, 1, -2, 0)
    directory = entry("Root Entry", 5, 1, 3, 512) + entry("Workbook", 2, -1, 0, 100) + bytes(256)
    data = header + sector(0)[:436] + sector(-3, -2, -2, -2) + directory + sector(1, 0) + bytes(512)
    with pytest.raises(InputError, match="not a readable") as refusal:
        inspect_file(write(tmp_path, data))
    assert "loop" in str(refusal.value.__cause__.__cause__)


@pytest.mark.parametrize("form", [{}, {"own_x": True}, {"exponent": 15}])
def test_spc(tmp_path, form):
    path = write(tmp_path, spc(FLUX / 1e8, FLUX / 2e8, **form), "a.spc")
    first, second = inspect_file(path).curves
    np.testing.assert_allclose(
        [first.x, first.y, second.y], [NM, FLUX / 1e8, FLUX / 2e8], 1e-6, 1e-5
    )
    assert (first.kind, first.x_unit, first.y_unit) == ("pl", "nm", "counts")


def test_spc_says_what_its_signal_is(tmp_path):
    path = write(tmp_path, spc(FLUX / 1e12, y_code=2), "a.spc")
    assert read_curves(path, "transmittance")[0].curve.value.min() == pytest.approx(0.1)
    with asks("None of its columns"):
        read_curves(write(tmp_path, spc(FLUX / 1e12, y_code=3), "b.spc"), "reflectance")


# One series in each of the standard's forms: plain, packed, squeezed, differences, and repeats.
SERIES = [1, 2, 3, 3, 2, 1, 0, -1, -2, -3]


@pytest.mark.parametrize(
    "data",
    [
        "50 1 2 3 3 2\n55 1 0 -1 -2 -3",
        "50+1+2+3+3+2\n55+1+0-1-2-3",
        "50ABCCB\n55A@abc",
        "50AJJ%j\n54Bjjjjj\n59c",
        "50AJT%jX\n59c",
        "50ABCTBA@abc",
        "50AJJCBjjabc",
    ],
)
def test_jcamp_in_each_compression(tmp_path, data):
    (curve,) = inspect_file(write(tmp_path, jcamp(data, 10))).curves
    np.testing.assert_allclose([curve.x, curve.y * 2], [np.arange(500, 591, 10), SERIES])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (jcamp("50AJJ%j\n54Cjjjjj", 10), "check value"),
        (jcamp("50ABCCB", 10), "not the number that it announces"),
        (jcamp("50ABCCB\n75A@abc", 10), "between its FIRSTX and LASTX"),
        (jcamp("50, 1; 51", 2, "XYPOINTS=(XY..XY)"), "not pairs"),
    ],
    ids=range(4),
)
def test_damaged_jcamp_is_refused(tmp_path, text, message):
    with asks(message):
        inspect_file(write(tmp_path, text))


def test_of_oceans_blocks_only_the_processed_one_is_a_curve(tmp_path):
    blocks = (
        f"##TITLE= EXPORTED: {name} SPECTRUM\n##XUNITS= NANOMETERS\n##YUNITS= Counts\n"
        f"##NPOINTS= 36\n##XYPOINTS= (XY..XY)\n{rows(NM + 0.0, y, sep=', ', form='{:.7e}')}##END=\n"
        for name, y in (("DARK", NM), ("PROCESSED", FLUX / 1e8), ("REFERENCE", NM * 9))
    )
    text = "##TITLE= all\n##DATA TYPE= LINK\n" + re_mark("".join(blocks)) + "##END=\n"
    (read,) = read_curves(write(tmp_path, text), "pl")
    assert_flux(read.curve, 1e-8)
    assert codes(read) == []


def re_mark(text):
    return text.replace(".", ",").replace("XY,,XY", "XY..XY")


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("a.xls", xls),
        ("a.ods", ods_qe),
        ("a.spc", lambda: spc(FLUX, FLUX)),
        ("a.jdx", lambda: jcamp("50AJJ%j\n54BjW\n59c", 10).encode()),
    ],
)
def test_damage_never_gives_another_exception(tmp_path, name, make):
    data, rng = make(), random.Random(0)
    for size in range(1, len(data) // 2, len(data) // 20):
        with pytest.raises(InputError):
            inspect_file(write(tmp_path, data[:size], name))
    for _ in range(60):
        damaged = bytearray(data)
        for _ in range(3):
            damaged[rng.randrange(min(len(data), 2000))] = rng.choice(b"\0\xff\x7f9s,")
        with contextlib.suppress(InputError):
            inspect_file(write(tmp_path, bytes(damaged), name))
