"""Which tags a cell sees, and where to hang them."""
