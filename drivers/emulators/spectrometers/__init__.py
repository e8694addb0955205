"""Array spectrometers, which are reached through their vendors' libraries."""
