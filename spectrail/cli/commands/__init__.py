"""Each module here is one command. Its function's docstring is the command's help."""
