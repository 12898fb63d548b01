"""A structure is cut into pieces here, and its pieces explain the peaks of a spectrum."""
