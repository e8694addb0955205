"""From fitted curves to the loss budget: of a measurement, of a series, of a live frame."""
