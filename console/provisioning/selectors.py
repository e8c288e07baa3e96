"""XCAP document selectors (RFC 4825), as both ends spell and compare them."""

from urllib.parse import quote, unquote


def selector(template: str, **values: object) -> str:
    """Fills in the likes of {user} and {group}. Servers expect `:` and `@` unescaped."""
    for name, value in values.items():
        template = template.replace(f"{{{name}}}", quote(str(value), safe=":@+;=,"))
    return template.lstrip("/")


def comparable(written: str) -> str:
    """The same for either escaping, and for the older name of the group tree."""
    return unquote(written).strip("/").replace("/byGroup/", "/byGroupID/")
