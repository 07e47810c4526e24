"""What jobs store: models, runs and their rows, findings, studies and the log of jobs."""
