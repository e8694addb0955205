"""The simulated sample: its edge, film, recombination and contacts."""
