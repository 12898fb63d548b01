"""These scripts try the claims of the papers that Spectrail builds on."""
