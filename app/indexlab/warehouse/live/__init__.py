"""Live records: each version's decisions as they were first made, and their replay's rows."""
