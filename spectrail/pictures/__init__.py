"""Pictures are drawn here with matplotlib, which is an extra."""
