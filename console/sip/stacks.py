"""Chooses and opens a SIP stack. Importing this module loads neither."""

import importlib.util
from collections.abc import Collection
from typing import NamedTuple

from console.errors import ConsoleError
from console.sip.interface import AgentSettings, BurstHandler, EventHandler, UserAgent
from console.sip.limits import PJSUA2_MAX_CALLS


class StackChoice(NamedTuple):
    name: str  # pjsua2 or asyncio
    reason: str


def choose_stack(
    wanted: str,
    codecs: Collection[str],
    max_calls: int,
    transport: str,
    pre_established: bool,
    secured: bool = False,
) -> StackChoice:
    """`wanted` is auto, pjsua2 or asyncio. Auto is pjsua2 whenever the installed build can do the job."""
    if wanted == "asyncio":
        return StackChoice("asyncio", "The settings ask for the asyncio stack.")
    obstacles = {
        "has only an obsolete TLS library": transport == "tls",
        "has no AMR-WB codec": "AMR-WB" in codecs,
        f"carries at most {PJSUA2_MAX_CALLS} calls, not {max_calls}": max_calls > PJSUA2_MAX_CALLS,
        "cannot use pre-established sessions": pre_established,
        "cannot carry a secured network's long messages or subscribe to its keys": secured,
    }
    obstacle = " and ".join(text for text, applies in obstacles.items() if applies)
    if importlib.util.find_spec("pjsua2") is None:
        obstacle = "is not installed on this system"
    if obstacle and wanted == "pjsua2":
        raise ConsoleError(f'The settings ask for pjsua2, but it {obstacle}; set stack to "auto".')
    if obstacle:
        return StackChoice("asyncio", f"pjsua2 {obstacle}.")
    if wanted == "pjsua2":
        return StackChoice("pjsua2", "The settings ask for pjsua2.")
    return StackChoice("pjsua2", "pjsua2 can carry this position's codecs, calls and transport.")


async def open_agent(
    name: str, settings: AgentSettings, handler: EventHandler, after_burst: BurstHandler | None = None
) -> UserAgent:
    """Only one pjsua2 agent can be open in a process at a time."""
    if name == "asyncio":
        from console.sip.aio.agent import AsyncioAgent

        return await AsyncioAgent.open(settings, handler, after_burst)
    try:
        from console.sip.pjsua.agent import Pjsua2Agent
    except (ImportError, OSError) as error:
        raise ConsoleError(f'pjsua2 cannot be loaded ({error}); set stack to "asyncio".') from error
    return await Pjsua2Agent.open(settings, handler, after_burst)
