"""The work that changes a workspace: the main job, checks, studies, and the scheduler that runs them."""
