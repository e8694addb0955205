"""A fake of seabreeze's compiled backend, so that the real `Spectrometer` runs above it."""

from types import SimpleNamespace

from andor_sdk import vendor

from onesun.drivers.emulators.spectrometers.ocean import SeaBreezeError


class Device:
    """The simulated spectrometer, with the backend's features."""

    # As when another program holds it: that shows only on opening.
    is_open = False

    def __init__(self, unit):
        self.model, self.serial_number = unit.model, unit.serial_number
        self.open, self.close = unit.from_serial_number, unit.close
        self.spectrometer = SimpleNamespace(
            _spectrum_length=unit.pixels,
            get_electric_dark_pixel_indices=list,
            get_wavelengths=unit.wavelengths,
            get_intensities=unit.intensities,
            get_maximum_intensity=lambda: unit.max_intensity,
            get_integration_time_micros_limits=lambda: unit.integration_time_micros_limits,
            set_integration_time_micros=unit.integration_time_micros,
            set_trigger_mode=unit.trigger_mode,
        )
        self.f = SimpleNamespace(
            spectrometer=self.spectrometer, nonlinearity_coefficients=None, **vars(unit.f)
        )


def real_seabreeze(stand_in, monkeypatch):
    """`seabreeze.spectrometers`, with whatever is plugged into `stand_in` as its one device."""
    module = vendor("seabreeze.spectrometers")
    backend = SimpleNamespace(SeaBreezeDevice=Device, SeaBreezeError=SeaBreezeError)
    monkeypatch.setattr(vars(module.Spectrometer)["_backend"], "_backend", backend)
    monkeypatch.setattr(module, "list_devices", lambda: [Device(stand_in.Spectrometer)])
    return module
