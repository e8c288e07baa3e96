"""Everything of the dispatcher console that is not Qt."""
