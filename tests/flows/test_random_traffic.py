"""Random commands, refusals, losses and crossings among several clients and a server with quirks."""

import contextlib
import itertools

import pytest
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from console.client import commands
from console.client.alarm import Condition, Progress
from console.client.states import CallState, LinkState
from console.errors import CommandRefused
from console.mcptt.terms import Priority, Right
from console.server.quirks.alert_forms import adhoc_group
from console.server.world import Quirk
from tests.support.flows import mix
from tests.support.reachability import assert_an_alert_sent_now_arrives
from tests.support.rig import CHAT, DESK1, DESK2, ENGINE2, ENGINE7, FIRE, uri
from tests.support.simulation import Simulation, bodies_of, quirky_world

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
radio_command = st.sampled_from(
    [
        commands.DeclareAlert(FIRE),
        commands.CancelAlert(FIRE),
        commands.Call(FIRE, None, Priority.EMERGENCY, alert=True),
        commands.CancelEmergency(FIRE, cancel_alert=True),
        commands.HangUp(FIRE),
    ]
)
quirks = st.one_of(st.just(()), st.tuples(st.sampled_from(Quirk)), st.integers(0, 10_000).map(mix))


class Traffic(RuleBasedStateMachine):
    network = None
    fault_is_untested = False

    def __init__(self, **world):
        super().__init__()
        self.world = world

    @initialize(slots=st.sampled_from([1, 4]), pre_established=flag, quirks=quirks)
    def start(self, slots, pre_established, quirks):
        self.network = Simulation(quirky_world(*quirks, **self.world))
        self.radio, self.prober = (self.network.client(radio, [FIRE]) for radio in (ENGINE2, ENGINE7))
        self.network.keep_alive = True
        self.network.client(USERS[0], [FIRE, CHAT], max_calls=slots)
        self.network.client(USERS[1], [FIRE, CHAT], pre_established=pre_established)
        self.network.client(USERS[2], [FIRE, CHAT], subscribe=False)
        self.desks = [self.network.clients[user] for user in USERS]

    @rule(who=user, what=command, datagrams=st.sampled_from([0, 1, 2, 3, 5, 100]))
    def submit(self, who, what, datagrams):
        with contextlib.suppress(CommandRefused):
            self.network.clients[who].submit(what)
        for _ in range(datagrams):
            if self.network.flying:
                self.network.deliver()

    @rule(what=radio_command)
    def radio_submits(self, what):
        with contextlib.suppress(CommandRefused):
            self.radio.submit(what)

    @precondition(lambda self: self.network.server.core.faults)
    @rule(choice=st.integers(0, 2))
    def start_fault(self, choice):
        server, self.fault_is_untested = self.network.server, True
        server.step(lambda: server.core.start_fault(server.core.faults[choice % len(server.core.faults)]))

    @precondition(lambda self: self.fault_is_untested)
    @rule()
    def an_alert_sent_now_arrives(self):
        self.fault_is_untested = False
        assert_an_alert_sent_now_arrives(self.network, self.prober, self.desks)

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
        self.congest(False)  # a declaration is repeated for as long as congestion refuses it
        # Long enough for a transaction to time out and be tried again, and for an outage to be mended.
        self.network.wait(75 if self.network.server.core.faults else 45)
        self.an_alert_sent_now_arrives()
        for client in self.desks:
            self.assert_nothing_pending(client)
            for held in self.network.server.core.channels():
                self.assert_not_falsely_calm(client, held)

    def assert_nothing_pending(self, client):
        assert client.core.link.state is LinkState.REGISTERED
        assert all(alarm.progress is not Progress.PENDING for alarm in client.core.board.queue())
        assert not client.core.busy
        for view in map(client.core.view, client.core.channels()):
            assert view.call in (CallState.IDLE, CallState.ACTIVE)
            assert not [
                state for state in view.spec_states().values() if state.endswith(("pending", "requested"))
            ]

    def assert_not_falsely_calm(self, client, held):
        """`held` is the server's state of one channel."""
        alerts, emergency, peril = set(held.alerts), set(held.in_emergency), set(held.in_peril)
        if held.group_id in (FIRE, CHAT):
            names = held.group_id, adhoc_group(self.network.world, held.group_id)
        elif client.id in held.parties:
            # A private line has no notification outside its call, so only what the client was sent counts.
            names = held.others(client.id)
            told = [bodies_of(message).info for message in client.got("INVITE")]
            told = [info for info in told if info.session_type == "private" and info.calling_user in names]
            last_word = [info for info in told if info.emergency is not None][-1:]
            emergency &= {names[0] for info in last_word if info.emergency}
            alerts &= {names[0] for info in last_word if info.alert and info.emergency}
        else:
            return
        alarms = [alarm for alarm in client.core.board.queue() if alarm.channel and alarm.channel.id in names]
        shown = {condition for alarm in alarms for condition in alarm.conditions}
        assert alerts <= {alarm.user for alarm in alarms if Condition.ALERT in alarm.conditions}
        assert not emergency or Condition.EMERGENCY in shown
        assert not peril or shown & {Condition.IMMINENT_PERIL, Condition.EMERGENCY}


WORLDS = list(itertools.product(["published", "draft"], ["last-user", "first-cancel"]))


@pytest.mark.fuzz
@pytest.mark.parametrize(("edition", "ends"), WORLDS)
def test_random_traffic(edition, ends):
    """The worlds share the runs. A run takes a fifth of a second, too long to shrink."""

    def machine():
        return Traffic(edition=edition, emergency_ends=ends)

    if settings().derandomize:  # or else each world would get the same runs
        machine = seed(f"{edition} {ends}")(machine)
    limits = settings(
        max_examples=settings().max_examples // len(WORLDS),
        stateful_step_count=30,
        phases=[Phase.generate],
        report_multiple_bugs=False,
    )
    run_state_machine_as_test(machine, settings=limits)
