"""Other packages' code: which files it is made of, its digest, and loading it as it is installed now."""
