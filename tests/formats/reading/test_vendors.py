"""Each maker's layout, written here around curves with known values."""

import struct

import numpy as np
import pytest
from written_files import (
    DENSITY,
    FLUX,
    NM,
    QE,
    QE_NM,
    VOLTS,
    assert_flux,
    assert_jv,
    assert_qe,
    codes,
    rows,
    write,
)

from onesun.analysis import InputError
from onesun.formats import ReadOptions, inspect_file, read_cube, read_curves

COUNTS = FLUX / 1e8
DARK = NM * 0 + 900

SPECTRA = {
    "ocean": (
        "Data from a.txt Node\n\nDate: Mon Jan 06 10:00:00 CET 2025\n"
        "Integration Time (sec): 2,5E-1\n"
        "XAxis mode: Wavelengths\nNumber of Pixels in Spectrum: 36\n>>>>>Begin Spectral Data<<<<<\n"
        + rows(NM, COUNTS).replace(".", ",")
        + ">>>>>End Spectral Data<<<<<\n",
        {"exposure_s": 0.25},
    ),
    "avantes": (
        "\nIntegration time [ms]:  15,000\nAveraging Nr. [scans]: 10\n"
        "Wave   ;Sample   ;Dark     ;Reference;Scope Corrected for Dark\n"
        "[nm]   ;[counts] ;[counts] ;[counts] \n\n"
        + rows(NM, COUNTS + DARK, DARK, DARK * 0, COUNTS, sep="; ").replace(".", ","),
        {"exposure_s": 0.015},
    ),
    "edinburgh": (
        "Em1\n\nLabels,Em1,\nType,Emission Scan,\nStart,950.00,\nStop,1300.00,\nStep,10.00,\n"
        "Fixed/Offset,455.00,\nXaxis,Wavelength,\nYaxis,Counts,\nTemp,0.00,\n\n"
        + rows(NM, COUNTS, [""] * NM.size, sep=","),
        {"laser_wavelength_nm": 455},
    ),
    "labspec": (
        "#Acq. time (s)=\t2\n#Laser=\t532 nm\n#Detector temperature (°C)=\t-60\n"
        "#AxisType[0]=Intens\n#AxisUnit[0]=Cnt\n#AxisType[1]=Spectr\n#AxisUnit[1]=nm\n"
        + rows(NM, COUNTS),
        {"laser_wavelength_nm": 532},
    ),
    "fluoressence": ("Wavelength\tS1c\nnm\tCPS\n" + rows(NM, COUNTS), {}),
    "solis": (
        rows(NM, COUNTS) + "\n\nTemperature (C):   -50\nData Type:   Counts\n"
        "Acquisition Mode:   Single Scan\nExposure Time (secs):   0.1\nWavelength (nm):   1100\n",
        {"exposure_s": 0.1},
    ),
}


@pytest.mark.parametrize("vendor", SPECTRA)
def test_spectrometers(tmp_path, vendor):
    text, facts = SPECTRA[vendor]
    (imported,) = read_curves(write(tmp_path, text, encoding="cp1252"), "pl")
    assert_flux(imported.curve, 1e-8)
    assert not imported.curve.absolute
    assert not imported.warnings
    assert {k: v for k, v in imported.metadata.items() if k != "header"} == pytest.approx(facts)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (
            "Wave   ;Sample   ;Dark     ;Reference;Reflectance\n"
            "[nm]   ;[counts] ;[counts] ;[counts] ;[%]\n\n"
            + rows(QE_NM, QE * 1e4, QE * 0, QE * 0 + 1e4, QE * 100, sep=";"),
            "reflectance",
        ),
        (
            "PE UV  SPECTRUM ASCII PEDS\n -1\n250.0\n#HDR\n-1\n#GR\nnm\n%T\n1.0\n0.0\n46\n#DATA\n"
            + rows(QE_NM[::-1], QE[::-1] * 100),
            "transmittance",
        ),
        (
            "TITLE\tfilm\nXUNITS\tNANOMETERS\nYUNITS\tABSORBANCE\nNPOINTS\t46\nXYDATA\n"
            + rows(QE_NM, -np.log10(QE)),
            "transmittance",
        ),
        (
            "VERSION: BenWin+\nMEASUREMENT TYPE/UNITS: Detector Responsivity / A W-1\nPOINTS END\n"
            + rows(QE_NM, QE * QE_NM / 1239.841984),
            "qe",
        ),
        (
            "This is a QE scan\n[1] Wavelength [nm]\n[2] Signal [mA]\n"
            "[3] QE ref. cell\n[4] QE Cell\n\n" + rows(QE_NM, QE * 1e-5, QE * 0 + 0.8, QE),
            "qe",
        ),
        (
            "WL\tQE\tDSig\tGC\n"
            + rows(QE_NM, QE * 100, QE, ["B-3"] * QE.size)
            + "end data\nBias:  0\n",
            "qe",
        ),
    ],
    ids=["avantes", "perkinelmer", "jasco", "bentham", "legend", "pv measurements"],
)
def test_fractions(tmp_path, text, kind):
    (imported,) = read_curves(write(tmp_path, text), kind)
    assert_qe(imported.curve)
    assert not imported.warnings


def test_cary_pairs_with_names_above_and_a_report_below(tmp_path):
    text = (
        "Baseline 100%T,,film,,film back,,\n"
        "Wavelength (nm),%T,Wavelength (nm),%T,Wavelength (nm),%R,\n"
        + rows(QE_NM, QE * 0 + 100, QE_NM, QE * 100, QE_NM, QE * 10, sep=",")
        + "\nfilm,\nCollection Time: 1/6/2025 10:00:00 AM\nStart (nm)   1300.0\nStop (nm)   400.0\n"
    )
    path = write(tmp_path, text)
    (film,) = read_curves(path, "transmittance")
    assert_qe(film.curve)
    assert read_curves(path, "reflectance")[0].curve.value[-1] == pytest.approx(0.09)
    assert [curve.kind for curve in inspect_file(path).curves] == ["transmittance", "reflectance"]


def test_enlitech_blocks_keep_their_own_headers(tmp_path):
    def block(scale, jsc):
        beside = [*["WL-Range\t400-1300nm", "Voltage Bias\t0.50"], *["\t"] * (QE.size - 2)]
        return (
            f"2\t\t \t\t\t\nAM1.5G\t{jsc}\t \t \tMeasure Mode\tAC-EQE\n"
            "Lambda(nm)\tEQE (%)\tSR (A/W)\tJsc (mA/cm^2)\tAM 0\t41.07\n"
            + rows(QE_NM, QE * scale, QE / 2, QE / 9, beside)
        )

    first, second = read_curves(write(tmp_path, block(100, 38.0) + block(50, 30.0)), "qe")
    assert_qe(first.curve)
    assert (first.metadata["bias_V"], second.metadata["jsc_mA_cm2"]) == (0.5, 30.0)
    assert (codes(first), codes(second)) == ([], ["header_mismatch"])


AMPS = DENSITY * 0.5e-3
SECONDS = np.arange(VOLTS.size) / 10


@pytest.mark.parametrize(
    "text",
    [
        "Model,2450\nFunction,Voltage Sweep\nStart,-0.1\nStop,0.7\n\n"
        "Index,SMU-1 Time (s),SMU-1 Voltage (V),SMU-1 Current (A)\n"
        + rows(range(1, 42), SECONDS, VOLTS, AMPS, sep=","),
        "Style,Standard\nCount,41\n"
        "Reading,Unit,Range Digits,Disp Digits,Math,Value,Unit,Digits,Date\n"
        + rows(AMPS, ["Amp DC,0.1,5.5,F"] * 41, VOLTS, ["Volt DC,2,01/06/2025"] * 41, sep=","),
        "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\t\n\t\n"
        "Channels\t2\t\t\nSamples\t41\t41\t\nY_Unit_Label\tVolts\tAmps\t\nX_Dimension\tTime\tTime\t\n"
        "X0\t0,0E+0\t0,0E+0\t\nDelta_X\t0,1\t0,1\t\n***End_of_Header***\t\t\t\n"
        "X_Value\tUntitled\tUntitled 1\tComment\n" + rows(SECONDS, VOLTS, AMPS).replace(".", ","),
        "Y_Unit_Label\tVolts\tAmps\t\n***End_of_Header***\t\t\t\nX_Value\tU\tI\tComment\n"
        + rows([""] * 41, VOLTS, AMPS),
        "Y_Unit_Label\tVolts\t\tAmps\t\n***End_of_Header***\t\t\t\nX_Value\tU\tX_Value\tI\tComment\n"
        + rows(SECONDS, VOLTS, SECONDS, AMPS),
    ],
    ids=["kickstart", "2450 buffer", "lvm", "lvm without x", "lvm with two x"],
)
def test_source_meters(tmp_path, text):
    (imported,) = read_curves(write(tmp_path, text), "jv", ReadOptions(area_cm2=0.5))
    assert_jv(imported.curve)
    assert not imported.warnings


def test_results_beside_the_data_are_metadata(tmp_path):
    beside = ["0.67\tVoc (V)", "30\tJsc (mA/cm²)", "0.5\tCell Area (cm²)", *["\t"] * 38]
    text = "V\tI (A)\tParam\tDescription\n" + rows(VOLTS, AMPS, beside)
    (imported,) = read_curves(write(tmp_path, text), "jv")
    assert_jv(imported.curve)
    (warning,) = imported.warnings
    assert "30 mA/cm²; the data give 34" in warning.message


def _spe(frames, version=2.5, footer="", padding=0):
    header = bytearray(4100)
    body = b"".join(frame.astype("<f4").tobytes() + bytes(padding) for frame in frames)
    for form, offset, *values in [
        ("H", 42, NM.size),
        ("H", 656, 1),
        ("i", 1446, len(frames)),
        ("f", 1992, version),
        ("i", 2996, 0x01234567),
        ("b", 3101, 1),
        ("2d", 3263, 940, 10),
        ("Q", 678, 4100 + len(body)),
    ]:
        struct.pack_into("<" + form, header, offset, *values)
    return bytes(header) + body + footer.encode()


def test_spe_2_with_several_frames(tmp_path):
    path = write(tmp_path, _spe([COUNTS, COUNTS * 2]), "a.spe")
    assert_flux(read_curves(path, "pl")[1].curve, 2e-8)
    assert_flux(read_cube(path).curve.spectrum(1), 2e-8)


def test_spe_3_with_time_stamps_and_part_of_the_sensor(tmp_path):
    footer = (
        '<SpeFormat xmlns="urn:spe"><DataFormat><DataBlock type="Frame" stride="152">'
        '<DataBlock type="Region"/></DataBlock></DataFormat><Calibrations><WavelengthMapping>'
        f"<Wavelength>930,940,{','.join(map(str, NM))}</Wavelength></WavelengthMapping>"
        '<SensorMapping x="2" width="36" xBinning="1"/></Calibrations></SpeFormat>'
    )
    path = write(tmp_path, _spe([COUNTS, COUNTS * 2], 3.0, footer, padding=8), "a.spe")
    assert_flux(read_curves(path, "pl")[1].curve, 2e-8)


def test_spe_that_claims_more_than_it_holds(tmp_path):
    data = bytearray(_spe([COUNTS]))
    struct.pack_into("<i", data, 1446, 2**31 - 1)
    with pytest.raises(InputError, match="cut off"):
        read_curves(write(tmp_path, bytes(data), "a.spe"), "pl")
