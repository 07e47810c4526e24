"""Where the workspace is, and who it is on a shared store."""

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    pass
