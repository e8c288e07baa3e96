"""The list of what a simulated radio does beyond a desk's own client."""

from collections.abc import Callable

from console.client.core import Client
from console.mcptt.terms import Channel
from console.training.radios.messaging import Messaging, Microphone
from console.training.radios.whereabouts import GroupSelection, PositionReports

TalkKey = Callable[[Channel, bool], None]  # presses or releases it


def equip(client: Client, key: TalkKey, open_microphone: Microphone) -> None:
    """Makes a radio of the client. These services see each MESSAGE before the client's own."""
    client.services.add(
        PositionReports(client.context),
        GroupSelection(client.context),
        Messaging(client, open_microphone),
    )
