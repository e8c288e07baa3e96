"""The page on which a trainee chooses a desk."""

from html import escape

from console.provisioning.login.page import page
from console.server.world import World


def login_page(world: World, hint: str, problem: str = "") -> bytes:
    """The form is posted to the page's own address, which holds the authorisation request."""
    desks = [user for user in world.users if user.desk]
    desks = [
        desk for desk in desks if desk.id == hint
    ] or desks  # a position that names its desk takes no other
    options = "".join(f'<option value="{escape(desk.id)}">{escape(desk.name)}</option>' for desk in desks)
    password = (
        '<label for="password">Password</label><input id="password" name="password" type="password">'
        if any(desk.password for desk in desks)
        else ""
    )
    alert = f'<p class="problem" role="alert">{escape(problem)}</p>' if problem else ""
    form = (
        f'<form method="post"><label for="user">Desk</label><select id="user" name="user">{options}</select>'
        f"{password}<button autofocus>Sign in</button></form>"
    )
    return page("Sign in", f"<p>to {escape(world.name)}</p>{alert}{form}", strip="TRAINING")
