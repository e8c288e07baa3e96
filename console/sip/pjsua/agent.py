"""The UserAgent interface on pjsua2."""

import errno
from typing import Any, ClassVar

from console.errors import ConsoleError
from console.sip import network
from console.sip.common.outgoing import SERVER_CHANGED
from console.sip.interface import Abilities, AgentSettings, BurstHandler, EventHandler, HangUp, SipAction
from console.sip.location.resolver import find_listen_host
from console.sip.location.server_path import ServerPath
from console.sip.location.stack import Action
from console.sip.message import Peer
from console.sip.pjsua.bindings import cause_of, pj
from console.sip.pjsua.driver import Driver
from console.sip.trust import Trust

_SYSTEM_ERRORS = 120000  # PJ_ERRNO_START_SYS


class Pjsua2Agent:
    """A client only, and only one in a process at a time: pjsua2 keeps its state in globals."""

    abilities = Abilities(subscriptions=False)
    # Also keeps the objects that pjsua2 calls back alive, should the caller let go of an open agent.
    _open: ClassVar["Pjsua2Agent | None"] = None

    def __init__(
        self, settings: AgentSettings, handler: EventHandler, after_burst: BurstHandler | None
    ) -> None:
        self.address = settings.listen
        self._settings = settings
        self._trust = Trust(settings)
        self._path = ServerPath(settings, self, self._trust, handler, after_burst)
        self._driver: Driver | None = None

    @classmethod
    async def open(
        cls, settings: AgentSettings, handler: EventHandler, after_burst: BurstHandler | None
    ) -> "Pjsua2Agent":
        if not settings.servers or any(server.transport not in ("udp", "tcp") for server in settings.servers):
            raise ConsoleError("pjsua2 can only be the client of a server on UDP or TCP.")
        if cls._open:
            raise ConsoleError("pjsua2 is already in use, and a process can run only one position on it.")
        agent = cls._open = cls(settings, handler, after_burst)
        try:
            listen = await find_listen_host(settings.listen)
            agent.address = (network.host_towards(listen, None), settings.listen[1])
            await agent._path.open(listen)
        except BaseException:
            await agent.close()
            raise
        agent._path.assume_host(agent.address[0])
        return agent

    @property
    def is_connected(self) -> bool:
        return self._driver is not None

    def perform(self, action: SipAction) -> None:
        if Pjsua2Agent._open is not self:
            return
        if isinstance(action, HangUp):
            self._path.events.drop_dialog(action.dialog)
        self._path.perform(action)
        self._path.events.deliver_soon()

    async def close(self) -> None:
        if Pjsua2Agent._open is self:
            self._path.close()
            self.disconnect()
            Pjsua2Agent._open = None

    async def listen(self, target: Peer, host: str) -> None:
        self.disconnect()
        try:
            address = (host, self.address[1] or _free_port(host))
            self._driver = Driver(self._settings, target, address, self._trust, self._path.events)
        except OSError as error:
            raise network.cannot_listen(self._settings.listen, network.cause_of(error)) from None
        except pj.Error as error:
            if "transport_create" in error.title:
                raise network.cannot_listen(self._settings.listen, _cause(error)) from None
            identity = self._settings.identity
            raise ConsoleError(
                f'pjsua2 cannot act for {identity}: {_cause(error)}; set stack to "asyncio".'
            ) from None
        self.address = address

    async def connect(self, name: str) -> None:
        """pjsua2 connects when it has something to send."""

    def carry_out(self, action: Action) -> None:
        if self._driver:
            self._driver.perform(action)

    def forget_dialogs(self) -> None:
        if self._driver:
            self._driver.forget_calls(SERVER_CHANGED)

    def disconnect(self) -> None:
        """Ends the library's run. Nothing less frees the slots of calls whose server has died."""
        if self._driver:
            self._driver.close(SERVER_CHANGED)
            self._driver = None


def _free_port(host: str) -> int:
    """One that is free on both UDP and TCP."""
    probes = network.bind_one_port(host, 0, ("tcp", "udp"))
    with probes["tcp"], probes["udp"]:
        return int(probes["udp"].getsockname()[1])


def _cause(error: Any) -> str:
    number = error.status - _SYSTEM_ERRORS
    return network.cause_of(OSError(number, "")) if number in errno.errorcode else cause_of(error)
