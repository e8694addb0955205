"""The steps of a QE scan: beam, bias, readings, and where to read next."""
