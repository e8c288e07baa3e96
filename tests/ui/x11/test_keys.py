"""One press does one thing, with real keys."""

from console.client.events import EventKind
from tests.support.rig import ENGINE7, FIRE, until
from tests.support.x11 import on_x11


@on_x11
async def test_f1_acknowledges_and_a_click_opens_a_menu(screen):
    operator = await screen.open_desk()
    await operator.alert(ENGINE7, FIRE)
    await screen.key("F1")
    await until(lambda: operator.events(EventKind.ACKNOWLEDGED))
    bar = operator.window.menuBar()
    assert screen.in_sight(bar)
    await screen.click(bar, bar.actionGeometry(bar.actions()[-1]).center())
    await screen.choose("About")
    await until(lambda: operator.sheet)
    sent = await screen.other_program()
    await screen.hold("a", 0.5)
    assert sent.read_text().count("KeyPress") > 5
