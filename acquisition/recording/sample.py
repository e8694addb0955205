"""What the operator knows about the sample."""

from ...analysis.constants import ROOM_TEMPERATURE_K
from ..base.settings import Settings, setting


class Sample(Settings):
    """Results follow these details, so a correction applies to earlier runs too."""

    name: str = setting("", "Name", "", "The sample's name.")
    area_cm2: float | None = setting(
        None, "Cell area", "cm²", "Turns current into current density.", flag="--area", gt=0, le=1e4
    )
    area_uncertainty_percent: float = setting(
        1.0, "Area uncertainty", "%", "Enters Y_EL in full.", flag="--area-uncertainty", ge=0, le=50
    )
    thickness_um: float | None = setting(
        None, "Thickness", "µm", "Of the absorber.", flag="--thickness", gt=0
    )
    temperature_K: float = setting(
        ROOM_TEMPERATURE_K,
        "Temperature",
        "K",
        "Sets kT in every loss.",
        flag="--temperature",
        ge=77,
        le=500,
    )
    temperature_uncertainty_K: float = setting(
        1.0,
        "Temperature uncertainty",
        "K",
        "Each kelvin is about 1 mV in the limits.",
        flag="--temperature-uncertainty",
        ge=0,
        le=50,
    )
    absorptance_uncertainty_percent: float = setting(
        0.5,
        "Absorptance uncertainty",
        "%",
        "Relative, of 1 - R - T.",
        flag="--absorptance-uncertainty",
        ge=0,
        le=50,
    )
    band_gap_eV: float | None = setting(
        None,
        "Band gap",
        "eV",
        "Leave empty to take it from the measured edge.",
        flag="--band-gap",
        ge=0.3,
        le=4,
    )
    voc_V: float | None = setting(
        None, "V_OC", "V", "A value measured elsewhere.", flag="--voc", gt=0, le=4
    )
    composition: str = setting("", "Composition", "", "Its first number is used in comparisons.")
    group: str = setting("", "Group", "", "Samples of one group share a colour in comparisons.")
    notes: str = setting("", "Notes", "", "Free text.")
