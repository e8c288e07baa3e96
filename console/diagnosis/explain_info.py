"""Explains the body that raises and cancels alarms: mcptt-info, and its kin in other services."""

from collections.abc import Iterator

from msgspec.structs import asdict

from console.diagnosis.explanation import Explanation
from console.mcptt.info import McpttInfo
from console.mcptt.terms import AlertForm

INFO_KINDS = {AlertForm.MCPTT: "mcptt-info", AlertForm.MCDATA: "mcdata-info", AlertForm.UNKNOWN: "other-info"}

_ADJECTIVES = {
    AlertForm.MCPTT: "",
    AlertForm.ADHOC: "ad hoc ",
    AlertForm.MCDATA: "MCData ",
    AlertForm.UNKNOWN: "",
}


def explain_info(info: McpttInfo, in_response: bool) -> Explanation:
    facts = asdict(info) | {
        "access_token": info.access_token and "[redacted]",
        "unreadable": sorted(info.unreadable),
        "unknown_indicators": list(info.unknown_indicators or ()),
        "extensions": dict(info.extensions or ()),
        "form": None,
    }
    forms, sentences = info.by_form(), []
    if info.session_type and not in_response and not any(said.is_receipt for said in forms):
        kind = "An ad hoc" if info.session_type == "adhoc" else f"A {info.session_type}"
        sentences.append(
            f"{kind} call{f' from {info.calling_user}' if info.calling_user else ''}{_where(info)}."
        )
    for said in forms:
        sentences += _outcome(said) if in_response or said.is_receipt else _request(said)
    if any(said.form is AlertForm.UNKNOWN for said in forms):
        sentences.append(
            "The console does not know this service. It raises an alarm if an indicator is true."
        )
    if info.outstanding_emergency:
        sentences.append("Another user is still in emergency.")
    if info.unreadable:
        fields = ", ".join(sorted(field.replace("_", " ") for field in info.unreadable))
        sentences.append(f"Encrypted or unreadable: {fields}.")
    service = "MCData" if info.form is AlertForm.MCDATA else "MCPTT"
    summary = " ".join(sentences) or f"{service} parameters with no emergency indicator."
    return Explanation(INFO_KINDS[info.form], summary, facts)


def _where(info: McpttInfo) -> str:
    if info.calling_group:
        return f" on {info.calling_group}"
    return f" for {info.request_uri}" if info.request_uri else ""


def _request(info: McpttInfo) -> Iterator[str]:
    who, where = info.calling_user or "The sender", _where(info)
    emergency = f"{_ADJECTIVES[info.form]}emergency"
    if info.emergency is not None:
        yield f"{who} {'declares an' if info.emergency else 'cancels the'} {emergency}{where}."
    if info.alert:
        yield f"{who} raises an {emergency} alert{where}."
    elif info.alert is False and info.emergency:
        yield "It brings no alert, and cancels none."
    elif info.alert is False and info.originated_by:
        yield f"{who} cancels the {emergency} alert of {info.originated_by}{where}."
    elif info.alert is False:
        yield f"{who} cancels their own {emergency} alert{where}."
    if info.imminent_peril is not None:
        yield f"{who} {'declares' if info.imminent_peril else 'cancels the'} imminent peril{where}."


def _outcome(info: McpttInfo) -> Iterator[str]:
    if info.is_receipt:
        yield f"A receipt for the client's own request{_where(info)}, not a new alarm."
    indicators = {"emergency": info.emergency, "alert": info.alert, "imminent peril": info.imminent_peril}
    states = [
        f"the {_ADJECTIVES[info.form]}{name} {'stands' if value else 'does not stand'}"
        for name, value in indicators.items()
        if value is not None
    ]
    if states:
        yield f"The network says that {', and '.join(states)}."
