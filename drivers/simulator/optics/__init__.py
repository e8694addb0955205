"""The simulated optics between the light sources, the sample and the detectors."""
