"""This package reads and writes files. A format has the same name in readers/ and in writers/."""
