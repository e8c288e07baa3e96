"""Controls and painting that the panes share."""
