"""The Messages pane: conversations of short data with units and groups."""
