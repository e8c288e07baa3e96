"""What the panes of a window share: the desk, the selection, wording and file dialogs."""
