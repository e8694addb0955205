"""What is read from the curves: band, edge, joint, gap, Urbach energy, Planck fit and J-V."""
