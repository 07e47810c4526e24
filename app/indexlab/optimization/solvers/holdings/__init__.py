"""Problems with a choice of names, solved on top of the convex ones."""
