"""The methods sentences on how a QE was read, and under which bias."""

from collections.abc import Callable, Iterator

from ....analysis import Measurement
from ..publication import RunRecord

SEGMENTS = "sensitive_qe"


def qe_sentences(
    run: RunRecord, measurement: Measurement, span: str, model: Callable[[str], str]
) -> Iterator[str]:
    """`model` gives a role's model in brackets."""
    reader = f"a lock-in amplifier{model('lock_in')}"
    if "lock_in" not in run.instruments:
        reader = (
            f"a source meter{model('source_meter')}, unchopped and over the current of a monitor "
            f"diode{model('current_meter')}, each less its dark"
        )
    yield (
        f"The external quantum efficiency was measured at {span} with a monochromator"
        f"{model('monochromator')} and {reader}, against reference detectors."
    )
    if subcell := run.conditions.get("subcell"):
        yield f"It is that of the subcell '{subcell}'."
    if light := run.conditions.get("bias_light"):
        yield f"Bias light came from {light}{model('bias_light')}."
    if (voltage_V := run.conditions.get("bias_V")) is not None:
        yield f"A source meter{model('source_meter')} held the cell at {voltage_V:.3f} V."
    if stated := run.settings.get("bias"):
        yield f"The operator stated the bias '{stated}'."
    if readings := measurement.readings.get(SEGMENTS):
        names = dict.fromkeys(readings["segment"].tolist())
        if len(names) > 1:
            listed = "; ".join(names)
            yield f"It was spliced from overlapping segments, by long-pass (LP) and gain: {listed}."
        if readings["stray"].any():
            yield "Stray light was measured in the overlaps, and subtracted."
        yield "The offset and the noise were measured with the beam blocked."
