"""What procedures share: sources, exposures, averaging, the lock-in and certificates."""
