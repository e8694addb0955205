"""Source meters and lock-in amplifiers."""
