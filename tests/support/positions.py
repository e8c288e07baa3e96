"""Position files for tests."""

SMALLEST = """\
[user]
mcptt_id = "sip:desk1@example.org"

[server]
address = "127.0.0.1:5060"
participating_function = "sip:mcptt@example.org"
"""


def position_file(folder, more="", text=SMALLEST):
    """`more` begins on line 7, inside [server]."""
    path = folder / "position.toml"
    path.write_text(text + more, encoding="utf-8")
    return path
