"""From a spectrum as it was read to its band: cleaning, features and background."""
