"""The panels or tiles of groups, or the panels of private lines."""

from collections.abc import Container

from console.mcptt.terms import Channel
from ui.channels.panel import ChannelPanel
from ui.channels.slot import ChannelSlot, SlotSignals
from ui.common.context import WindowContext
from ui.widgets.slots import SlotGrid


class ChannelGrid(SlotGrid[Channel]):
    def __init__(self, context: WindowContext, name: str, kind: type[ChannelSlot] = ChannelPanel) -> None:
        super().__init__(lambda: kind(context, self.signals), kind.SMALLEST, kind.LARGEST, kind.GAP)
        self.signals = SlotSignals(self)
        self.setAccessibleName(name)

    def refresh_only(self, changed: Container[Channel]) -> None:
        for slot in self.shown:
            if slot.key in changed:
                slot.present(slot.key)

    def show_ages(self) -> None:
        for slot in self.shown:
            if isinstance(slot, ChannelPanel):
                slot.originators.show_ages()
