"""This package turns files and archives into bytes, text, XML and JSON, within fixed limits."""
