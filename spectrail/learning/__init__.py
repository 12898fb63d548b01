"""Models are trained here. That needs extras, which building, searching and serving do not."""
