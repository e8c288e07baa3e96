"""The values of the private call call-back request (TS 24.379 11.1.5)."""

from datetime import UTC, datetime

REQUEST, RESPONSE = "private-call-call-back-request", "private-call-call-back-response"
CANCEL, CANCEL_RESPONSE = "private-call-call-back-cancel-request", "private-call-call-back-cancel-response"
RESPONSE_TO = {REQUEST: RESPONSE, CANCEL: CANCEL_RESPONSE}


def time_of_request(unix_time: float) -> str:
    """In UTC, though the element has no room for a zone."""
    return datetime.fromtimestamp(unix_time, UTC).strftime("%Y-%m-%dT%H:%M:%S")
