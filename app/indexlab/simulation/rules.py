"""The version of the rules that make results."""

# Raise it with any change that can move a stored result, a better search included. The first job of the release then
# recomputes every run, and supersedes those whose rows differ. Add a migration too, if only an empty one, since the
# view `model_status` holds this number.
RULES_VERSION = 2
