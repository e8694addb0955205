"""The methods paragraph's sentences on each further procedure."""
