"""The dispatcher's window: its layout, menus and status strip."""
