"""Which desk has the selected alarm, with the buttons that take it, release it and hand it on."""

from functools import partial

from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QWidget

from console.client.alarm import Alarm
from console.client.commands import HandOn, Members, Release, Take
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from ui.common import wording
from ui.common.context import WindowContext
from ui.theme import font, theme
from ui.widgets.button import Button, Face
from ui.widgets.menu import ButtonMenu
from ui.widgets.plain import label, tip


class ClaimRow(QWidget):
    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._context = context
        self._alarm: Alarm | None = None
        self._watched: set[Channel] = set()  # groups whose participants the network was asked for
        self.holder = label()
        self.holder.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.take_button = Button(act=self._take_or_release)
        self.hand_on_button = Button(act=self._show_desks)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(3)
        row.addWidget(self.holder, 1)
        for button, width in ((self.take_button, 70), (self.hand_on_button, 76)):
            button.setFixedWidth(width)
            row.addWidget(button)

    def present(self, alarm: Alarm) -> None:
        context, self._alarm = self._context, alarm
        self._watch_call(alarm)
        who, holder = wording.who(alarm, context.desk), wording.holder(alarm, context.desk)
        self.holder.setFont(font(12, bold=bool(holder)))
        self.holder.setText(holder or self._unclaimed(alarm))
        operators = (f"{claim.name}: {claim.operator}" for claim in alarm.claims if claim.operator)
        self.holder.setToolTip(tip("\n".join((self.holder.text(), *operators))))
        command = Release(alarm.id) if alarm.is_ours else Take(alarm.id)
        text = "Release" if alarm.is_ours else "Take over" if alarm.claims and not alarm.handed_by else "Take"
        hue = theme().accent if alarm.handed_by else None
        # A click on Take must not become Take over because another desk was a moment quicker.
        subject = (command, tuple(claim.desk for claim in alarm.claims))
        self.take_button.present(
            Face(text, f"{text}: the alarm of {who}", "", hue, context.why_not(command), subject)
        )
        reasons = [context.why_not(HandOn(alarm.id, desk)) for desk in self._other_desks()]
        denied = reasons[0] if reasons and all(reasons) else "" if reasons else "No other desk is known."
        denied = context.why_not(command) or denied
        self.hand_on_button.present(
            Face("Hand on", f"Hand the alarm of {who} to another desk", "", None, denied, alarm.id, True)
        )

    def _watch_call(self, alarm: Alarm) -> None:
        context, channel = self._context, alarm.channel
        if channel is None or channel.private or channel in self._watched or not alarm.conditions:
            return
        if context.why_not(Take(alarm.id)) and not context.why_not(Members(channel.id)):
            self._watched.add(channel)
            context.submit(Members(channel.id))

    def _other_desks(self) -> list[Identity]:
        return list(self._context.desk.services.desks())

    def _unclaimed(self, alarm: Alarm) -> str:
        """Where desks cannot tell each other, being in the call is the best sign that one has it."""
        context = self._context
        if not alarm.conditions or wording.is_fault(alarm):
            return ""
        if context.read_only or not context.why_not(Take(alarm.id)):
            return "No desk has this"
        if alarm.channel is None or alarm.channel.private:
            return ""
        desks, in_call = self._other_desks(), context.desk.services.members(alarm.channel.id).in_call
        others = {context.desk.settings.user.mcptt_id, alarm.user}  # if the roster marks no desks
        present = (each for each in in_call.members if (each.id in desks if desks else each.id not in others))
        names = ", ".join(member.name for member in present)
        return names and f"In the call: {names}"

    def _take_or_release(self) -> None:
        alarm = self._alarm
        if alarm and alarm.is_ours:
            self._context.submit(Release(alarm.id))
        elif alarm:
            self._context.acknowledge(alarm, Take(alarm.id))

    def _show_desks(self) -> None:
        context, alarm, menu = self._context, self._alarm, ButtonMenu(self.hand_on_button)
        assert alarm
        for desk in self._other_desks():
            text = f"Hand {wording.who(alarm, context.desk)} on to {context.desk.name(desk)}"
            command = HandOn(alarm.id, desk)
            menu.offer(text, partial(context.submit, command), context.why_not(command))
        menu.drop()
