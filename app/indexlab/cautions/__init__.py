"""What a model's user is warned of, whether it runs in a workspace, on DataFrames or from MLflow's registry."""
