"""Reading market data as people have it: one table reader, one interpreter for each kind of data, and feeds."""
