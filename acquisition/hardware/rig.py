"""The rig file: which instrument plays each role, and how the optics are laid out."""

import json
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from ...analysis import InputError
from ...calibration.records import Beam
from ...drivers.registry import find_driver
from ...drivers.roles import BUILT_IN_ROLES, Role
from ...drivers.spec import SIMULATED, DriverSettings, DriverSpec
from ..base.settings import Settings, setting, validate

ROLES: tuple[Role, ...] = tuple(BUILT_IN_ROLES)
MAX_RIG_BYTES = 1_000_000


class Optics(Settings):
    windows_nm: tuple[Annotated[float, Field(ge=100)], ...] = setting(
        (), "Windows", "nm", "Centre of each window; they must overlap. None for a fixed grating."
    )
    laser_window_nm: float | None = setting(
        None, "Laser window", "nm", "Centre of a window that shows the laser line.", ge=100
    )
    long_pass: str = setting("", "Long-pass filter", "", "A label; calibrations are tied to it.")
    beam_radius_mm: float = setting(
        1.3, "Beam radius", "mm", "1/e² radius, or the radius of a flat beam.", gt=0, le=100
    )
    beam_profile: Literal["gaussian", "flat"] = setting(
        "gaussian", "Beam profile", "", "A Gaussian beam is nearly twice as bright in its middle."
    )
    collection_diameter_mm: float = setting(
        0.55, "Collection diameter", "mm", "The spot on the sample that is seen.", gt=0, le=100
    )

    @property
    def beam(self) -> Beam:
        return Beam(
            radius_mm=self.beam_radius_mm,
            collection_diameter_mm=self.collection_diameter_mm,
            profile=self.beam_profile,
        )


class Simulation(Settings):
    sample: str = "B-NG"
    seed: int = Field(0, ge=0)
    speed: float | None = Field(None, gt=0, description="Times real time; the caller's by default")
    calibrated: bool = Field(True, description="Calibrate the bench by itself when needed")
    port: int | None = Field(None, gt=0, lt=65536, description="Of `onesun emulate`, on loopback")
    faults: dict[str, float | bool] = Field(default_factory=dict)


class _Header(Settings):
    name: str = ""
    calibration_folder: Path | None = None


@dataclass(frozen=True)
class Device:
    driver: DriverSpec
    settings: DriverSettings


@dataclass(frozen=True)
class Rig:
    """`tables` is the file's content, which `Rig.from_tables` takes back."""

    name: str
    devices: Mapping[Role, Device]
    optics: Optics
    simulation: Simulation | None
    calibration_folder: Path | None
    tables: Mapping[str, Any]

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any], folder: Path = Path()) -> "Rig":
        """Validate a rig. A relative path in it starts from `folder`."""
        sections = {key: value for key, value in tables.items() if isinstance(value, Mapping)}
        known = (*ROLES, "optics", "simulator")
        for key in tables:
            if (key in sections) != (key in known):
                raise InputError(
                    f"[{key}] is not a known table. Known: {', '.join(known)}."
                    if key in sections
                    else f"{key} must be a table: write [{key}] with its keys below."
                )
        header = validate(_Header, {k: v for k, v in tables.items() if k not in sections})
        devices: dict[Role, Device] = {r: _device(r, sections[r]) for r in ROLES if r in sections}
        if not devices:
            raise InputError(f"It names no instrument. Add a table for one of: {', '.join(ROLES)}.")
        simulation = None
        if "simulator" in sections or any(
            d.settings.address == SIMULATED for d in devices.values()
        ):
            simulation = validate(Simulation, sections.get("simulator", {}), "simulator.")
        store = header.calibration_folder
        return cls(
            name=header.name,
            devices=devices,
            optics=validate(Optics, sections.get("optics", {}), "optics."),
            simulation=simulation,
            calibration_folder=None if store is None else folder / store.expanduser(),
            tables=tables,
        )

    @classmethod
    def load(cls, path: str | Path) -> "Rig":
        from ...formats import decode_text

        path = Path(path)
        try:
            with path.open("rb") as file:
                data = file.read(MAX_RIG_BYTES + 1)
            if len(data) > MAX_RIG_BYTES:
                raise InputError("It is far too large for a rig file.")
            return cls.from_tables(tomllib.loads(decode_text(data)[0]), path.resolve().parent)
        except OSError as error:
            raise InputError(f"The rig file {path} cannot be read: {error.strerror}.") from None
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"The rig file {path} is not valid TOML: {error}. Numbers take a decimal point, "
                "text takes straight quotes, and a Windows path takes single quotes."
            ) from None
        except InputError as error:
            raise InputError(f"Rig file {path}: {error}") from None

    def with_simulation(self, **changes: Any) -> "Rig":
        """With other keys in [simulator]. A real rig stays as it is."""
        if self.simulation is None:
            return self
        table = {**self.tables.get("simulator", {}), **changes}
        simulation = validate(Simulation, table, "simulator.")
        return replace(self, simulation=simulation, tables={**self.tables, "simulator": table})

    def to_toml(self) -> str:
        plain = [f"{k} = {_toml(v)}" for k, v in self.tables.items() if not isinstance(v, Mapping)]
        blocks = ["\n".join(plain)] if plain else []
        for name, table in self.tables.items():
            if isinstance(table, Mapping):
                lines = (f"{k} = {_toml(v)}" for k, v in table.items() if v is not None)
                blocks.append("\n".join([f"[{name}]", *lines]))
        return "\n\n".join(blocks) + "\n"


def _device(role: Role, table: Mapping[str, Any]) -> Device:
    values = dict(table)
    if "driver" not in values:
        raise InputError(f"{role}.driver is missing.")
    try:
        driver = find_driver(role, str(values.pop("driver")).strip().lower())
    except InputError as error:
        raise InputError(f"{role}.driver: {error}") from None
    return Device(driver, validate(driver.settings, values, f"{role}."))


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items() if v is not None)
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    # JSON's strings, numbers and booleans are TOML's too.
    return json.dumps(value, ensure_ascii=False, default=str)
