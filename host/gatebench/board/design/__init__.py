"""A design against its data sheet: the facts that a board file may give, and the rules on them."""
