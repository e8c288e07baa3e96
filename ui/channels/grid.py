"""The panels of the groups, or of the private lines."""

from collections.abc import Container, Sequence

from console.mcptt.terms import Channel
from ui.channels.originator import Originator
from ui.channels.panel import LARGEST, SMALLEST, ChannelPanel
from ui.common.context import WindowContext
from ui.widgets.slots import SlotGrid


class ChannelGrid(SlotGrid[Channel]):
    def __init__(self, context: WindowContext, name: str, when_empty: str) -> None:
        super().__init__(lambda: ChannelPanel(context), SMALLEST, LARGEST, gap=6)
        self.setAccessibleName(name)
        self.channels: Sequence[Channel] = ()
        self._context, self._when_empty = context, when_empty
        self._sought = ""
        self.set_placeholder(when_empty)

    def show_channels(self, channels: Sequence[Channel]) -> None:
        if channels != self.channels:
            self.channels = channels
            self.set_keys(self._matching())

    def seek(self, text: str) -> None:
        self._sought = text.strip().casefold()
        self.set_placeholder("No group has that name" if self._sought else self._when_empty)
        self.set_keys(self._matching(), at_once=True)

    def refresh_only(self, changed: Container[Channel]) -> None:
        for panel in self.shown:
            if panel.key in changed:
                panel.present(panel.key)

    def show_ages(self) -> None:
        for line in self.findChildren(Originator):
            if line.isVisible():
                line.show_age()

    def _matching(self) -> Sequence[Channel]:
        if not self._sought:
            return self.channels
        return [
            channel
            for channel in self.channels
            if self._sought in self._context.desk.name(channel.id).casefold()
        ]
