"""The parts of the plot widget."""
