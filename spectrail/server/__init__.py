"""This package is the HTTP API and the web page. Routes only translate; the library does the work."""
