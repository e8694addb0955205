"""The yield in an integrating sphere: from its spectra to the input of the budget."""
