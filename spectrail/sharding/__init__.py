"""This package splits a library into shards, which are built and searched on a dask cluster."""
