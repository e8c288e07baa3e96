"""Keeps pjsua2 from sending a request again in a call that has ended, which aborts the process.

It would do so on a challenge or a 422 that crosses a BYE.
"""

from console.sip.answer_memory import SILENCE, AnswerMemory
from console.sip.message import SipMessage, header_parameter
from console.sip.pjsua.bindings import drop_request
from console.timers import Timers

TRY_AGAIN = (401, 407, 422)


class Endings:
    def __init__(self, timers: Timers) -> None:
        self._leaving = AnswerMemory(timers)  # calls in which only our BYE is still of use
        self._over = AnswerMemory(timers)

    def note_leaving(self, call_id: str) -> None:
        self._leaving.put(hash(call_id), SILENCE)

    def note_over(self, call_id: str) -> None:
        self._over.put(hash(call_id), SILENCE)

    def screen(self, response: SipMessage) -> None:
        """Call before pjsua2 sees the response."""
        call_id, is_bye = response.header("call-id"), response.method == "BYE"
        if response.status not in TRY_AGAIN:
            if is_bye and response.status >= 200:
                self.note_over(call_id)
        elif self._over.get(hash(call_id)) or (self._leaving.get(hash(call_id)) and not is_bye):
            drop_request(response.method, header_parameter(response.header("via"), "branch") or "")
