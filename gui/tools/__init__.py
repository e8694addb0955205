"""Dialogs and panels beside the measurement: import, rig, what-if, maps, comparison, export."""
