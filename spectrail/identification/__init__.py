"""Compounds that no library holds: from a fragmentation tree to a fingerprint, and to ranked structures."""
