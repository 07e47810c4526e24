"""The decisions as they were first made."""

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    pass
