"""Tables, NeXus files, figures and reports."""
