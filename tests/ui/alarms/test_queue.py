"""The alarm queue: nothing new goes unseen, and no click lands on something that has just moved."""

from PySide6.QtCore import QEvent, QPoint, QPointF, QRect, Qt
from PySide6.QtGui import QColor, QMouseEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from console.client import commands
from console.client.alarm import AlarmState
from console.client.events import EventKind
from console.mcptt.terms import Priority
from tests.support.rig import EMS, ENGINE2, ENGINE7, FIRE, MEDIC3, SUPERVISOR, until
from tests.support.ui.window import LEFT, PLAIN, window_on
from ui.theme import theme

EMERGENCY = commands.Call(FIRE, priority=Priority.EMERGENCY)


def colour_at(widget, x, y):
    window = widget.window()
    return window.grab().toImage().pixelColor(widget.mapTo(window, QPoint(x, y)))


async def test_a_new_alarm_is_seen_behind_thirty_others_scrolled_filtered_and_minimised(operator):
    window, queue = operator.window, operator.queue
    radios = [user for user in operator.rig.network.world.users if not user.desk]
    for radio in radios[:30]:
        operator.rig.act(radio.id, commands.DeclareAlert(radio.groups[-1]))
    await until(lambda: queue.counts.text == "30 alerts")
    assert queue.counts.detail == "30 not acknowledged · 23 out of view"
    queue.rows.bar.setValue(12)
    operator.workspace.board.search.setText("police")
    operator.workspace.log.search.setText("nothing like this")
    window.showMinimized()
    await until(window.isMinimized)
    operator.rig.act(ENGINE7, commands.DeclareAlert(FIRE))
    await until(lambda: queue.newest.accessibleName() == "Newest: Alert · Engine 7 · Fire North")
    assert not window.isMinimized()
    assert colour_at(queue.newest, queue.newest.width() - 10, 14) == QColor(theme().alert.fill)
    await operator.click(queue.newest)
    assert operator.row(ENGINE7).look.selected


async def seven_acknowledged_alerts(operator):
    """As many as are in view."""
    radios = [user for user in operator.rig.network.world.users if not user.desk and user.id != ENGINE7]
    for radio in radios[:7]:
        await operator.alert(radio.id, radio.groups[0])
        operator.desk.submit(commands.Acknowledge(user=radio.id))


async def test_an_unacknowledged_alarm_is_neither_scrolled_away_nor_acknowledged_unseen(operator):
    await seven_acknowledged_alerts(operator)
    await operator.alert(ENGINE7, FIRE)
    operator.window.context.select_alarm(operator.desk.alarms()[-1])
    operator.key("F8")
    assert operator.row(ENGINE7)
    operator.queue.rows.bar.setValue(1)
    assert "Alert · Engine 7" in operator.queue.newest.face.text
    await until(lambda: operator.window.context.aim.steady)
    operator.key("F1")
    assert operator.row(ENGINE7)
    assert operator.desk.alarms()[0].state is AlarmState.UNACKNOWLEDGED


async def test_the_alarm_just_acknowledged_stays_in_view(operator):
    await seven_acknowledged_alerts(operator)
    await operator.alert(ENGINE7, FIRE)
    await until(lambda: operator.window.context.aim.steady)
    operator.key("F1")
    await until(lambda: operator.queue.counts.detail.startswith("All acknowledged"))
    assert operator.desk.alarms()[-1].user == ENGINE7
    assert operator.row(ENGINE7)
    assert operator.queue.newest.face.text == "Scroll to 1 more"
    await operator.click(operator.queue.newest)
    assert operator.row(operator.desk.alarms()[0].user)


async def test_a_confirmation_acts_on_its_own_alarm_after_the_rows_have_moved(operator):
    await operator.click((await operator.alert(MEDIC3, EMS)).cancel_button)
    sheet = operator.sheet
    await operator.radio(ENGINE7, EMERGENCY)
    await until(lambda: operator.queue.rows.shown[0].alarm.user == ENGINE7)
    assert not QRect(operator.spot(sheet, QPoint(0, 1)), sheet.size()).intersects(
        QRect(operator.spot(operator.queue, QPoint(0, 1)), operator.queue.size())
    )
    await operator.confirm()
    await until(lambda: operator.row(MEDIC3) is None)
    assert operator.rig.standing(FIRE).in_emergency == (ENGINE7,)


async def test_a_confirmation_must_be_chosen_again_if_its_alarm_changes(operator):
    await operator.click((await operator.alert(ENGINE7, FIRE)).cancel_button)
    sheet = operator.sheet
    operator.rig.act(ENGINE7, EMERGENCY)
    await until(lambda: sheet.problem.text() == "This has just changed. Choose again.")
    operator.key("Return")
    assert not sheet.confirm_button.isEnabled()
    operator.rig.act(SUPERVISOR, commands.CancelEmergency(FIRE, cancel_alert=True, originated_by=ENGINE7))
    await until(lambda: sheet.problem.text() == "This alarm has ended meanwhile.")
    assert not operator.events(EventKind.REQUESTED)


async def test_an_alarm_that_got_worse_is_not_dismissed_unseen(operator):
    row = await operator.alert(ENGINE7, FIRE)
    await operator.click(operator.workspace.pane.dismiss_button)
    operator.type("Accident")
    operator.rig.act(ENGINE7, EMERGENCY)
    await until(lambda: row.look.what == "Emergency + Alert")
    await operator.confirm()
    assert "raised again" in operator.sheet.problem.text()
    assert operator.desk.alarms()


async def test_rows_keep_their_places_under_the_pointer(operator, monkeypatch):
    monkeypatch.setattr("ui.widgets.steady_order.HOLD_SECONDS", 600)
    first = await operator.alert(ENGINE7, FIRE)
    await operator.alert(MEDIC3, EMS)
    operator.point_at(first.ack_button)
    await operator.click(first.ack_button)
    await until(lambda: first.look.state is AlarmState.ACKNOWLEDGED)
    assert first.alarm.user == ENGINE7
    operator.point_at(operator.workspace.log)
    await until(lambda: first.alarm.user == MEDIC3)


async def test_a_button_that_has_just_changed_ignores_the_click(operator, monkeypatch):
    monkeypatch.setattr("ui.widgets.button.STEADY_SECONDS", 60)
    top = await operator.alert(MEDIC3, EMS)
    await operator.radio(ENGINE7, EMERGENCY)
    assert top.alarm.user == ENGINE7
    QTest.mouseClick(top.ack_button, LEFT)
    assert not operator.events(EventKind.ACKNOWLEDGED)
    assert "had just changed" in operator.message


async def test_the_second_half_of_a_double_click_does_nothing(operator):
    button = operator.panel(FIRE).call_button
    middle = QPointF(button.rect().center())
    for kind in (QEvent.Type.MouseButtonDblClick, QEvent.Type.MouseButtonRelease):
        QApplication.sendEvent(button, QMouseEvent(kind, middle, middle, LEFT, LEFT, PLAIN))
    assert not operator.events(EventKind.REQUESTED)
    await operator.click(button)
    assert len(operator.events(EventKind.REQUESTED)) == 1


async def test_a_held_f1_acknowledges_only_one_and_arrows_select(operator):
    await operator.alert(ENGINE7, FIRE)
    await operator.alert(ENGINE2, FIRE)
    operator.key("F3")
    operator.key("Down")
    assert operator.window.context.alarm.user == ENGINE2
    operator.key("F1")
    await until(lambda: operator.row(ENGINE2).look.state is AlarmState.ACKNOWLEDGED)
    operator.key_event(Qt.Key.Key_F1, down=True, repeated=True)
    assert [event.user for event in operator.events(EventKind.ACKNOWLEDGED)] == [ENGINE2]


async def test_only_unacknowledged_alarms_blink(operator):
    row = await operator.alert(ENGINE7, FIRE)
    ink, fill = QColor(theme().alert.ink), QColor(theme().alert.fill)
    for expected in (ink, fill, ink):
        await until(lambda expected=expected: colour_at(row, 16, 13) == expected)
    operator.key("F1")
    await until(lambda: row.look.state is AlarmState.ACKNOWLEDGED and not operator.window.context.blink)
    assert colour_at(row, 16, 13) == QColor(theme().alert.line)


async def test_link_loss_is_an_alarm_and_marks_every_panel_stale(operator):
    row = await operator.alert(ENGINE7, FIRE)
    await operator.menu("Training", "Cut the link")
    await operator.click(row.cancel_button)
    await operator.confirm()
    await until(lambda: row.look.standing.startswith("Cancel sent"))
    await until(lambda: row.look.standing.startswith("Cancel not confirmed"))
    fault = await until(lambda: operator.row(None), 40)
    assert (fault.look.what, fault.cancel_button.isEnabled()) == ("Link lost", False)
    panels = operator.workspace.groups.shown
    await until(lambda: all(panel.look.activity == "May be stale" for panel in panels))
    assert operator.queue.recent.headline.startswith("No link")
    assert operator.window.strip.link_button.face.text.startswith("LINK LOST")
    await operator.menu("Training", "Restore the link")
    await until(lambda: not any(panel.look.stale for panel in panels), 40)


async def test_alarms_come_back_marked_as_restored(operator, tmp_path):
    await operator.alert(ENGINE7, FIRE)
    operator.window.close()
    await operator.desk.close()
    async with window_on(await operator.rig.position(), tmp_path, operator.rig) as next_shift:
        assert "restored" in next_shift.row(ENGINE7).look.standing
