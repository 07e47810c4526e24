"""What MLflow has been told, and what it still lacks."""
