"""All of MLflow: a mirror of the warehouse that can be rebuilt from it."""
