"""What the numbers of a table are: which columns are curves, and in which units."""
