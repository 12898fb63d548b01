"""A search of peptides tries several charges and isotopes, and lists its matches for other programs."""
