"""Each module here holds one group of the API's routes."""
