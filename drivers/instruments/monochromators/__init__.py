"""Scanning monochromators."""
