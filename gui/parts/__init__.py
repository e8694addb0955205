"""Widgets and helpers that know nothing of the bench or the session."""
