"""A real portfolio beside a model: its holdings, and the orders that bring it there."""
