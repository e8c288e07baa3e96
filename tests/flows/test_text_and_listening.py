"""Real positions on the training network, clear and secured: text, a claim, listening and a restart."""

import pytest

from console.client.commands import Acknowledge, DeclareAlert, HangUp, ListenTo, RequestCallBack, SendText
from console.client.events import EventKind
from console.client.messaging import MessageState
from console.journal.export import flat_entry
from console.journal.search import Filter
from console.mcptt.terms import Channel
from console.replay import Replay
from tests.support.rig import DESK1, DESK2, ENGINE2, ENGINE7, FIRE, training_rig, until
from tests.support.sip.bench import needs_pjsua2

WORDS = "Zugang über Tor 3 <b>현장</b>"


def messages(desk):
    return [(each.text, each.state) for talk in desk.services.conversations() for each in talk.messages]


@pytest.mark.parametrize(
    ("stack", "transport", "secured"),
    [
        pytest.param("pjsua2", "udp", False, marks=needs_pjsua2),
        pytest.param("pjsua2", "tcp", False, marks=needs_pjsua2),
        ("asyncio", "udp", True),
    ],
)
async def test_a_desk_writes_takes_listens_and_finds_it_all_again(tmp_path, stack, transport, secured):
    async with training_rig(tmp_path, secured=secured) as rig:
        desk, other = await rig.position(stack, transport=transport), await rig.position(desk=DESK2)
        other.submit(SendText(user=ENGINE2, text="Radio check"))
        await until(lambda: messages(other)[0][1] is not MessageState.SENDING)  # so it has logged on
        rig.act(ENGINE7, DeclareAlert(FIRE))
        await until(lambda: desk.alarms() and other.alarms())
        desk.submit(Acknowledge(FIRE))
        await until(lambda: other.alarms()[0].who_has_it == "Desk 1 has this")

        desk.submit(SendText(user=ENGINE7, text=WORDS))
        await until(lambda: messages(desk) == [(WORDS, MessageState.DELIVERED)])
        rig.act(ENGINE2, SendText(user=DESK1, text=WORDS))
        rig.act(ENGINE2, RequestCallBack(DESK1))
        await until(lambda: len(messages(desk)) == 2 and desk.services.call_backs())
        (entry,) = desk.journal.entries(Filter(kinds=frozenset({EventKind.TEXT})))
        assert {"event": "text", "user": ENGINE2, "body": WORDS}.items() <= flat_entry(entry).items()

        line = Channel(ENGINE7, private=True)
        desk.submit(ListenTo(ENGINE7))
        await until(lambda: desk.floor(line).talker == ENGINE7 and desk.floor(line).receiving)
        desk.submit(HangUp(user=ENGINE7))

        held, path = messages(desk), desk.journal.path
        await desk.close()
        await until(lambda: other.alarms()[0].sounding)
        replay = Replay(path, desk.settings)
        replay.seek(replay.shift.ended)
        again = await rig.position(stack, transport=transport)
        for each in (replay, again):
            assert (messages(each), len(each.services.call_backs())) == (held, 1)
        replay.close()
