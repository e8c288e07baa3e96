"""Random commands, refusals, losses and crossings among several clients and the server."""

import contextlib

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from console.client import commands
from console.client.alarm import Condition, Progress
from console.client.states import CallState, LinkState
from console.errors import CommandRefused
from console.mcptt.terms import Priority, Right
from tests.support.rig import CHAT, DESK1, DESK2, FIRE, uri
from tests.support.simulation import Simulation, bodies_of, changed_world

USERS = [DESK1, DESK2, uri("desk3")]
user, group, flag = st.sampled_from(USERS), st.sampled_from([FIRE, CHAT]), st.booleans()
target = st.tuples(group, st.none()) | st.tuples(st.just(FIRE), st.none()) | st.tuples(st.none(), user)
owner = st.none() | user
command = st.one_of(
    st.builds(commands.DeclareAlert, group),
    st.builds(commands.CancelAlert, group, owner, flag),
    st.builds(lambda to: commands.Call(*to), target),
    st.builds(lambda to, alert: commands.Call(*to, Priority.EMERGENCY, alert), target, flag),
    st.builds(lambda to: commands.Call(to, None, Priority.IMMINENT_PERIL), group),
    st.builds(lambda to, *rest: commands.CancelEmergency(*to, *rest), target, flag, owner, flag),
    st.builds(commands.CancelImminentPeril, group),
    st.builds(lambda to: commands.HangUp(*to), target),
)


class Traffic(RuleBasedStateMachine):
    network = None

    @initialize(
        edition=st.sampled_from(["published", "draft"]),
        ends=st.sampled_from(["last-user", "first-cancel"]),
        slots=st.sampled_from([1, 4]),
        pre_established=flag,
    )
    def start(self, edition, ends, slots, pre_established):
        self.network = Simulation(changed_world(edition=edition, emergency_ends=ends), keep_alive=True)
        self.network.client(USERS[0], [FIRE, CHAT], max_calls=slots)
        self.network.client(USERS[1], [FIRE, CHAT], pre_established=pre_established)
        self.network.client(USERS[2], [FIRE, CHAT])

    @rule(who=user, what=command, datagrams=st.sampled_from([0, 1, 2, 3, 5, 100]))
    def submit(self, who, what, datagrams):
        with contextlib.suppress(CommandRefused):
            self.network.clients[who].submit(what)
        for _ in range(datagrams):
            if self.network.flying:
                self.network.deliver()

    @precondition(lambda self: self.network.flying)
    @rule(index=st.integers(0, 20), fate=st.sampled_from(["overtakes", "overtakes", "lost", "doubled"]))
    def disturb(self, index, fate):
        flying = self.network.flying
        index %= len(flying)
        if not isinstance(flying[index][2], bytes):
            return  # Connect and Disconnect have their own repeats, in the media plane
        if fate == "lost":
            del flying[index]
        elif fate == "doubled":
            flying.append(flying[index])
        else:
            self.network.deliver(index)

    @rule(seconds=st.sampled_from([0.6, 2.5]), deliver=flag)
    def wait(self, seconds, deliver):
        self.network.wait(seconds, deliver)

    @rule(who=user, right=st.sampled_from(Right))
    def toggle_right(self, who, right):
        self.network.server.core.context.denied[who] ^= {right}

    @rule(congested=flag)
    def congest(self, congested):
        self.network.server.core.context.congested = congested

    def teardown(self):
        if self.network is None:
            return
        self.network.wait(100)
        for client in self.network.clients.values():
            self.assert_nothing_pending(client)
            for room in self.network.server.core.channels():
                self.assert_not_falsely_calm(client, room)

    def assert_nothing_pending(self, client):
        assert client.core.link.state is LinkState.REGISTERED
        assert all(alarm.progress is not Progress.PENDING for alarm in client.core.board.queue())
        for line in client.core.context.lines.values():
            view = client.core.view(line.channel)
            assert not line.messages
            assert not line.invites
            assert view.call in (CallState.IDLE, CallState.ACTIVE)
            assert not [
                state for state in view.spec_states().values() if state.endswith(("pending", "requested"))
            ]

    def assert_not_falsely_calm(self, client, room):
        alerts, emergency, peril = set(room.alerts), set(room.in_emergency), set(room.in_peril)
        if room.group_id in (FIRE, CHAT):
            channel = room.group_id
        elif client.id in room.parties:
            # A private line has no notification outside its call, so only what the client was sent counts.
            (channel,) = room.others(client.id)
            told = [bodies_of(message).info for message in client.got("INVITE")]
            told = [info for info in told if info.session_type == "private" and info.calling_user == channel]
            last_word = [info for info in told if info.emergency is not None][-1:]
            emergency &= {channel for info in last_word if info.emergency}
            alerts &= {channel for info in last_word if info.alert and info.emergency}
        else:
            return
        assert alerts <= client.alerts(channel)
        assert not emergency or client.holders(channel)
        assert not peril or client.holders(channel, Condition.IMMINENT_PERIL) or client.holders(channel)


TestTraffic = pytest.mark.fuzz(Traffic.TestCase)
# A run takes a tenth of a second, too long to shrink.
TestTraffic.settings = settings(stateful_step_count=30, phases=[Phase.generate], report_multiple_bugs=False)
