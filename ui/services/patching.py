"""Patching groups together, and parting them again."""

from collections.abc import Collection
from functools import partial

from PySide6.QtWidgets import QHBoxLayout

from console.client.commands import Patch, Unpatch
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from ui.common.command_button import CommandButton
from ui.common.context import WindowContext
from ui.widgets.menu import ButtonMenu
from ui.widgets.pick_sheet import PickSheet
from ui.widgets.plain import label

_MOST_LISTED = 4  # the others are parted from their panels' menus


class PatchSheet(PickSheet[Identity]):
    def __init__(self, context: WindowContext, ticked: Collection[Identity]) -> None:
        desk = context.desk
        super().__init__(
            "Patch groups",
            "Tick two or more. Everyone on them will hear each other until the patch is ended.",
            "Patch",
            {group: desk.name(group) for group in _unpatched(context)},
            lambda chosen: context.attempt(Patch(tuple(chosen))),
            ticked,
        )
        self.unpatch_buttons: list[CommandButton] = []
        for place, patch in enumerate(desk.services.patches()[:_MOST_LISTED]):
            button, row, name = CommandButton(context), QHBoxLayout(), desk.name(patch.id)
            button.offer("Unpatch", f"Unpatch {name}", Unpatch(patch.id))
            button.clicked.connect(self.close)
            row.addWidget(label(f"Patched now: {name[:200]}", wrap=True), 1)
            row.addWidget(button)
            self.body.insertLayout(place, row)
            self.unpatch_buttons.append(button)


def why_no_patching(context: WindowContext) -> str:
    """Why there is nothing to do on the sheet."""
    if context.read_only or context.desk.services.patches():
        return context.read_only
    groups = tuple(group.id for group in context.desk.settings.groups[:2])
    return context.why_not(Patch(groups))


def ask_to_patch(context: WindowContext, ticked: Collection[Identity] = ()) -> None:
    if reason := why_no_patching(context):
        context.warn(reason)
    else:
        context.open(PatchSheet(context, ticked))


def offer_patching(context: WindowContext, group: Channel, menu: ButtonMenu) -> None:
    desk = context.desk
    patch = desk.channel(group).patch or next(
        (p.id for p in desk.services.patches() if p.id == group.id), None
    )
    if patch:
        command = Unpatch(patch)
        menu.offer(f"Unpatch {desk.name(patch)}", partial(context.submit, command), context.why_not(command))
    else:
        ask = partial(ask_to_patch, context, (group.id,))
        menu.offer(f"Patch {desk.name(group.id)} with…", ask, why_no_patching(context))


def _unpatched(context: WindowContext) -> list[Identity]:
    taken = {group for patch in context.desk.services.patches() for group in patch.groups}
    return [group.id for group in context.desk.settings.groups if group.id not in taken]
