"""From a table to data: one reader for each kind of import."""
