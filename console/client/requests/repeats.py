"""A declaration that the network did not answer is sent again until it is answered or withdrawn.

A cancel never is: by the time that it got through, it could end a newer alarm.
"""

from dataclasses import replace
from functools import partial

from console.client.alarm import Condition
from console.client.context import Context
from console.client.requests.reports import Failure, report_failure, unconfirmed
from console.client.requests.sending import fail
from console.client.state.line import Line
from console.client.state.request import Request
from console.client.state.request_life import RequestEvent, RequestPhase
from console.mcptt.headers import header_number
from console.sip.message import SipMessage

PAUSE_SECONDS = (1, 2, 4, 8)  # after each try in turn; the last holds from then on
LONGEST_PAUSE_SECONDS = 30  # whatever Retry-After says
# A server that is down or congested. A proxy turns its 503 into 500 (RFC 3261 16.7).
_NO_SERVICE = (500, 502, 503, 504)
_ADVICE = "It will be sent again until the network answers or you withdraw it."


def is_no_answer(context: Context, request: Request, response: SipMessage) -> bool:
    """Whether this failure response says nothing about the request itself.

    With the link down, a server refuses a desk that it does not know yet. A 408 to a private call is the
    other party's silence.
    """
    timed_out = response.status == 408 and not request.channel.private
    return not response.raw or response.status in _NO_SERVICE or timed_out or not context.registered


def repeat_after_response(
    context: Context, request: Request, response: SipMessage, sip: tuple[bytes, ...]
) -> bool:
    """Finish a declaration that `response` did not answer, and line up its next try. False for any other."""
    if not (_is_wanted(context, request) and is_no_answer(context, request, response)):
        return False
    busy = response.raw and response.status in (500, 503)
    cause = "The network is congested or out of service." if busy else "The network did not take it."
    retry_after = header_number(response.header("retry-after").partition("(")[0].partition(";")[0])
    _repeat(context, request, cause, min(retry_after, LONGEST_PAUSE_SECONDS), sip)
    return True


def repeat_or_fail(
    context: Context, request: Request, cause: str, otherwise: Failure | None = None, pause: float = 0
) -> None:
    """Finish a request that got no response. A declaration is lined up again; anything else fails."""
    if _is_wanted(context, request) and request.phase not in _ANSWERED:
        _repeat(context, request, cause, pause, ())
    else:
        fail(context, request, otherwise or unconfirmed(cause))


def withdraw(context: Context, line: Line, conditions: set[Condition]) -> list[Request]:
    """Stop repeating the declarations that would raise any of `conditions`, and return them."""
    withdrawn = [each for each in line.in_phase(RequestPhase.REPEAT_PENDING) if each.raises & conditions]
    for request in withdrawn:
        context.move_request(request, RequestEvent.FINISH)
    return withdrawn


def drop_repeats_of(context: Context, request: Request) -> None:
    """The declaration has been answered after all, or the operator has made it afresh."""
    for repeat in context.ensure_line(request.channel).in_phase(RequestPhase.REPEAT_PENDING):
        if repeat.asks_the_same_as(request):
            context.move_request(repeat, RequestEvent.FINISH)


def send_all_now(context: Context) -> None:
    """The link is back, perhaps to another server."""
    for line in context.lines.values():
        for request in line.in_phase(RequestPhase.REPEAT_PENDING):
            _queue_again(context, request)


_ANSWERED = (RequestPhase.AWAITING_RECEIPT, RequestPhase.AWAITING_INFO)


def _is_wanted(context: Context, request: Request) -> bool:
    """Whether it is a declaration that no later command of the operator's cancels."""
    requests = context.lines[request.channel].requests
    return bool(request.raises) and not any(
        later.cancels & request.raises
        and later.originated_by is None
        and later.command_number > request.command_number
        for later in requests
    )


def _repeat(context: Context, request: Request, cause: str, pause: float, sip: tuple[bytes, ...]) -> None:
    """Each try is a request of its own, so that a late response to one is never taken for the next one's."""
    context.move_request(request, RequestEvent.FINISH)
    if request.repeats:  # the log has said it once
        context.show(request.channel, f"Not confirmed: {cause} {_ADVICE}")
    else:
        report_failure(context, request, unconfirmed(f"{cause} {_ADVICE}"), sip)
    again = replace(request, phase=RequestPhase.QUEUED, retries=0, repeats=request.repeats + 1)
    context.add_request(again)
    context.move_request(again, RequestEvent.REPEAT)
    pause = pause or PAUSE_SECONDS[min(request.repeats, len(PAUSE_SECONDS) - 1)]
    context.timers.start(again, pause, partial(_queue_again, context, again))


def _queue_again(context: Context, request: Request) -> None:
    requests = context.lines[request.channel].requests
    requests.remove(request)
    requests.append(request)  # behind whatever went out meanwhile
    context.move_request(request, RequestEvent.PAUSE_OVER)
