"""Short data as TS 24.282 15 lays it out, and a desk that is logged on to a scripted MCData server."""

import itertools
import uuid

from console.mcptt.bodies import read_parts
from console.mcptt.services.short_data import read_short_data
from console.sip.interface import SendRequest
from tests.support.rig import DESK2, uri
from tests.support.scripted import Scripted
from tests.support.simulation import Simulation, changed_world

DATA, DESKS = uri("mcdata"), uri("desks")
DATA_INFO = "application/vnd.3gpp.mcdata-info+xml"
SIGNALLING, PAYLOAD = "application/vnd.3gpp.mcdata-signalling", "application/vnd.3gpp.mcdata-payload"
TIME, CONVERSATION = bytes.fromhex("006ab66240"), bytes(range(16))

_numbers = itertools.count(1)


def data_info(sender=None, group=None, kind=None):
    named = {"mcdata-calling-user-id": sender, "mcdata-calling-group-id": group}
    values = "".join(f'<{k} type="Normal"><mcdataURI>{v}</mcdataURI></{k}>' for k, v in named.items() if v)
    kind = f"<request-type>{kind}</request-type>" if kind else ""
    parameters = f"<mcdata-Params>{kind}{values}</mcdata-Params>"
    return f'<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0">{parameters}</mcdatainfo>'.encode()


def signalling(optional=b"", number=None):
    return b"\x01" + TIME + CONVERSATION + (number or next(_numbers)).to_bytes(16) + optional


def payload(data, content=1):
    return b"\x03\x01\x78" + (len(data) + 1).to_bytes(2) + bytes([content]) + data


def report(result, message_id, reporter=""):
    named = b"\x51" + len(reporter).to_bytes(2) + reporter.encode() if reporter else b""
    return bytes([5, result]) + TIME + CONVERSATION + uuid.UUID(message_id).bytes + named


def data_simulation(**changes):
    return Simulation(changed_world(short_data=True, **changes))


class DataDesk(Scripted):
    def __init__(self, log_on=True, standing=(), data=None, **sections):
        table = {"participating_function": DATA, "desks_group": DESKS, "statuses": {"3": "On scene"}}
        super().__init__(standing, register=False, data=table | (data or {}), **sections)
        self.register()
        if log_on:
            self.log_on()
            self.wait(11)

    def log_on(self):
        for _ in ("authorisation", "affiliation"):
            self.answer(200, to=self.to_data("PUBLISH")[-1], sip_etag="data-tag")
        publications = [each for each in self.sent(SendRequest) if each.method == "PUBLISH"]
        self.answer(200, to=publications[-1])  # the MCPTT affiliation, made again

    def pass_time(self, seconds):
        """With a server that answers each refresh of the log-on."""
        for _ in range(seconds):
            self.wait(1)
            self.answer(200, to=self.to_data("PUBLISH")[-1])

    def to_data(self, method="MESSAGE"):
        return [each for each in self.sent(SendRequest) if (each.uri, each.method) == (DATA, method)]

    def short_data(self):
        return [read_short_data(read_parts(each.content.parts).parts) for each in self.to_data()]

    def texts_sent(self):
        return [data.payloads[0].data.decode() for data in self.short_data() if data.payloads]

    def text_from(self, sender, text, group=None, optional=b"", number=None, content=1):
        kind = "group-sds" if group else "one-to-one-sds"
        self.deliver(
            (DATA_INFO, data_info(sender, group, kind)),
            (SIGNALLING, signalling(optional, number)),
            (PAYLOAD, payload(text if isinstance(text, bytes) else text.encode(), content)),
        )

    def colleague_says(self, text, desk=DESK2, *, again=False):
        self.text_from(desk, text, DESKS, b"\x21" + bytes(16) if again else b"")

    @property
    def messages(self):
        return [each for talk in self.core.services.conversations() for each in talk.messages]
