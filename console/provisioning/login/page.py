"""The look of the few pages that the product shows in a browser. They load nothing and run no script."""

from html import escape

HTML = "text/html; charset=utf-8"
HEADERS = (
    ("Cache-Control", "no-store"),
    ("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"),
    ("Referrer-Policy", "no-referrer"),
)

_STYLE = """
:root { color-scheme: light dark; --page: #eceef1; --card: #fff; --text: #1b1f24; --line: #7d8590 }
@media (prefers-color-scheme: dark) { :root { --page: #15181c; --card: #22262c; --text: #e8eaed } }
body { margin: 0; font: 16px/1.5 system-ui, sans-serif; background: var(--page); color: var(--text) }
header { padding: 8px 20px; background: #5b3fa8; color: #fff; font-weight: 700; letter-spacing: .08em }
main { max-width: 340px; margin: 12vh auto; padding: 32px; border-radius: 10px; background: var(--card);
  box-shadow: 0 2px 12px #0002 }
h1 { margin: 4px 0 0; font-size: 26px }
p { margin: 4px 0 0; overflow-wrap: anywhere }
label { display: block; margin: 20px 0 4px; font-weight: 600 }
select, input, button { box-sizing: border-box; width: 100%; height: 44px; padding: 0 12px; font: inherit;
  border: 1px solid var(--line); border-radius: 6px; background: var(--card); color: inherit }
button { margin-top: 24px; border: 0; background: #1f5fbf; color: #fff; font-weight: 600; cursor: pointer }
:focus-visible { outline: 2px solid #4c8dff; outline-offset: 2px }
.problem { margin-top: 16px; padding-left: 10px; border-left: 4px solid #d93025 }
"""


def page(title: str, markup: str, strip: str = "") -> bytes:
    header = f"<header>{escape(strip)}</header>" if strip else ""
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style>{header}"
        f"<main><small>MCPTT Console</small><h1>{escape(title)}</h1>{markup}</main></html>"
    ).encode("utf-8", "replace")


def notice(title: str, text: str) -> bytes:
    return page(title, f"<p>{escape(text)}</p>")
