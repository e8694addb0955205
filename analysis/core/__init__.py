"""What every step shares: curves, the measurement, results, uncertainties and array tools."""
