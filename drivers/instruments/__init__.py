"""The built-in drivers, each a module with a `SPEC`, and what those of one role share."""
