"""What the monochromators share: their range, and the tables of gratings and filters."""

from typing import Self

from pydantic import Field, model_validator

from ...spec import DriverSettings

SwitchPoints = tuple[tuple[float, int], ...]
"""Rows of (from this wavelength in nm, use this position), ascending."""


class RangeSettings(DriverSettings):
    limits_nm: tuple[float, float] = Field(
        default=(300.0, 1700.0), description="Shortest and longest wavelength allowed"
    )
    tolerance_nm: float = Field(default=0.5, gt=0, le=10, description="Largest miss of a move")

    @model_validator(mode="after")
    def _limits_ascend(self) -> Self:
        if not 0 <= self.limits_nm[0] < self.limits_nm[1]:
            raise ValueError("limits_nm must be [shortest, longest]")
        return self


class TableSettings(RangeSettings):
    gratings: SwitchPoints = Field(
        default=((0.0, 1),), min_length=1, description="Rows of [from nm, grating]"
    )
    filters: SwitchPoints = Field(
        default=((0.0, 1), (350.0, 2), (610.0, 3), (1040.0, 4)),
        description="Rows of [from nm, order-sorting slot]; [] without a filter wheel",
    )

    @model_validator(mode="after")
    def _tables_cover_the_range(self) -> Self:
        for key, table in (("gratings", self.gratings), ("filters", self.filters)):
            starts = [start for start, _ in table]
            if starts != sorted(set(starts)) or (starts and starts[0] > self.limits_nm[0]):
                raise ValueError(f"{key} must ascend, and begin at or below the first of limits_nm")
            if not all(1 <= position <= 9 for _, position in table):
                raise ValueError(f"{key} must have rows of [from nm, position], counted from 1")
        return self


def position_for(table: SwitchPoints, wavelength_nm: float) -> int:
    """The row in force. The first row also serves below its start."""
    return next((p for start, p in reversed(table) if wavelength_nm >= start), table[0][1])
