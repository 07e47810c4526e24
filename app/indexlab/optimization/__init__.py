"""One rebalance: an objective, penalties and constraints over a window, solved and checked."""
