"""One job over many files, in local processes or on a Dask cluster."""
