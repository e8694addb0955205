"""From workbooks, array files and the files of spectrometers to tables."""
