"""The version of the rules that make results."""

# Raise it with any change that can move a stored result, a better search included. The first job of the release then
# recomputes every run, and supersedes those whose rows differ.
RULES_VERSION = 2
