"""Each procedure is a generator that reads like the lab protocol, and yields events."""

from .calibrate_absolute import ABSOLUTE
from .calibrate_qe import REFERENCES
from .calibrate_spectrometer import DETECTOR, SPECTRAL, WAVELENGTH
from .el import EL
from .jv import JV
from .live import ALIGN, LIVE
from .pl import PL, SERIES
from .qe import QE
from .raster import MAP

MEASUREMENTS = (PL, SERIES, EL, QE, JV, LIVE, MAP)
# By the kind of record, in the order in which they are best done.
CALIBRATIONS = {
    "detector": DETECTOR,
    "wavelength": WAVELENGTH,
    "spectral": SPECTRAL,
    "absolute": ABSOLUTE,
    "qe": REFERENCES,
}
PROCEDURES = {p.name: p for p in (*MEASUREMENTS, ALIGN, *CALIBRATIONS.values())}
