"""Other people's files in: bytes, then cells, then tables, then curves that know their units."""
