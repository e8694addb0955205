"""The session file: its format, its writer, and what keeps it safe on any drive."""
