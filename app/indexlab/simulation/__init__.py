"""Walking a model forward through a market."""
