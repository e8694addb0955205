"""Tandems: a budget for each subcell, and their sum."""
