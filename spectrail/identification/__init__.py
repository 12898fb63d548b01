"""A compound that no library holds is identified here: from a tree to a fingerprint to structures."""
