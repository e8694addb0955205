"""Forward models of the absorption edge, and the explanation of a measured one."""
