"""The board of groups: the operator's tabs, compact tiles, their order, and who is talking out of view."""
