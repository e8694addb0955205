"""The guided calibrations, their check and their history."""
