"""This package turns the fields and peaks of a record, however they are spelled, into a Spectrum."""
