"""The confirmations for cancelling and dismissing. Each acts on the alarm that it was opened for."""

from console.client.alarm import Alarm, Condition
from console.client.commands import CancelEmergency, Dismiss
from console.mcptt.terms import Channel
from ui.alarms.choice_sheet import ChoiceSheet, Question
from ui.common import choices, wording
from ui.common.context import WindowContext
from ui.widgets.button import Button, Face
from ui.widgets.sheet import TextSheet

_MOST_LISTED = 8


def cancel_face(context: WindowContext, alarm: Alarm) -> Face:
    """For a button that calls `ask_to_cancel`."""
    subject, summary = alarm.id, wording.summary(alarm, context.desk)
    if not choices.can_cancel(alarm) or alarm.channel is None:
        return (
            dismiss_face(context, alarm)
            if alarm.conditions
            else Face("Cancel…", denied=_nothing_left(context, alarm), subject=subject)
        )
    denied = choices.why_none(choices.cancellations(alarm, context.desk.channel(alarm.channel)))
    return Face("Cancel…", f"Cancel: {summary}", denied=context.read_only or denied, subject=subject)


def dismiss_face(context: WindowContext, alarm: Alarm) -> Face:
    denied = "" if alarm.conditions else _nothing_left(context, alarm)
    if Condition.LINK_LOST in alarm.conditions:
        denied = "This alarm ends when the link is back."
    name = f"Dismiss at this desk only: {wording.summary(alarm, context.desk)}"
    return Face("Dismiss…", name, denied=context.read_only or denied, subject=alarm.id)


def ask_to_cancel(context: WindowContext, alarm: Alarm) -> None:
    """Offers to dismiss an alarm that the network cannot be asked to cancel."""
    context.select_alarm(alarm)
    if denied := cancel_face(context, alarm).denied:
        context.warn(denied)
    elif choices.can_cancel(alarm):
        context.open(CancelSheet(context, alarm))
    else:
        ask_to_dismiss(context, alarm)


def ask_to_dismiss(context: WindowContext, alarm: Alarm) -> None:
    def dismiss(reason: str) -> str:
        now = next((other for other in context.desk.alarms() if other.id == alarm.id), alarm)
        if now.conditions - alarm.conditions or now.raised_at != alarm.raised_at:
            return "The alarm has been raised again since you opened this. Go back and look at it first."
        return context.attempt(Dismiss(alarm.id, reason))

    about = "This takes the alarm off this desk only; the network and other desks are not told. Your reason:"
    context.open(TextSheet(f"Dismiss: {wording.summary(alarm, context.desk)}", about, "Dismiss", dismiss))


class CancelSheet(ChoiceSheet):
    """Names one user, and offers only what cannot end the alarm of another."""

    def __init__(self, context: WindowContext, alarm: Alarm) -> None:
        assert alarm.channel
        super().__init__(context, "Send cancel")
        self._alarm, self._channel = alarm, alarm.channel
        self.group_button = Button(act=self._ask_for_group)
        self.body.addWidget(self.group_button)
        self.refresh()
        self.choose_first()

    def question(self) -> Question:
        desk = self._context.desk
        view = desk.channel(self._channel)
        now = next((other for other in view.alarms if other.id == self._alarm.id), None)
        alarm = now or self._alarm
        title = f"Cancel for {choices.names([alarm], desk)}?"
        facts = (wording.what(alarm), wording.group(alarm, desk), wording.organisation(alarm))
        about = [" · ".join(filter(None, facts))]
        shared = choices.shared_cancellations(now, view) if now else []
        self.group_button.setVisible(bool(shared))
        if now is None:
            return Question(title, about, [], None, "This alarm has ended meanwhile.")
        if shared:
            state = (
                Condition.EMERGENCY
                if isinstance(shared[0].command, CancelEmergency)
                else Condition.IMMINENT_PERIL
            )
            word = wording.CONDITIONS[state].lower()
            others = [other for other in view.alarms if state in other.conditions and other.id != now.id]
            about.append(
                f"The {word} is shared with {choices.names(others, desk)}. "
                "Ending it may end theirs too, so that is a separate step."
            )
            self.group_button.present(Face(f"End the shared {word}…"))
        return Question(title, about, choices.personal_cancellations(now, view), now.raised_at)

    def _ask_for_group(self) -> None:
        self._context.open(GroupEndingSheet(self._context, self._channel, self._alarm.id))


class GroupEndingSheet(ChoiceSheet):
    """Ends what several users may hold. It names them all, and nothing is chosen beforehand."""

    def __init__(self, context: WindowContext, channel: Channel, first_id: str = "") -> None:
        super().__init__(context, "End it")
        self._channel, self._first_id = channel, first_id
        self.refresh()

    def question(self) -> Question:
        desk = self._context.desk
        view = desk.channel(self._channel)
        states = {Condition.EMERGENCY, Condition.IMMINENT_PERIL}
        affected = [alarm for alarm in view.alarms if alarm.conditions & states]
        first = next((alarm for alarm in affected if alarm.id == self._first_id), None)
        in_emergency = any(Condition.EMERGENCY in alarm.conditions for alarm in affected)
        what = "imminent peril" if affected and not in_emergency else "the emergency"
        title = f"End {what} {'with' if view.channel.private else 'on'} {view.name}?"
        about = [
            f"{wording.who(alarm, desk)}: {wording.what(alarm)} · {wording.standing(alarm)}"
            for alarm in affected[:_MOST_LISTED]
        ]
        if len(affected) > _MOST_LISTED:
            about.append(f"and {len(affected) - _MOST_LISTED} more")
        offered = choices.group_endings(view, desk, first)
        raised = [(alarm.id, alarm.raised_at) for alarm in affected]
        return Question(title, about, offered, raised, "" if offered else "It has ended meanwhile.")


def _nothing_left(context: WindowContext, alarm: Alarm) -> str:
    return f"Nothing is left to do at this desk for {wording.summary(alarm, context.desk)}."
