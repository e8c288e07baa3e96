"""What `decode` says about one message, body or packet, as lines of text or as JSON."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

_LABELS = {
    "uri": "URI",
    "request_uri": "Request URI",
    "id": "ID",
    "client_id": "Client ID",
    "csb_id": "CSB ID",
    "cms": "CMS",
    "gms": "GMS",
    "kms": "KMS",
    "cms_uri": "CMS URI",
    "gms_uri": "GMS URI",
    "kms_uri": "KMS URI",
    "sender_kms": "Sender's KMS",
    "receiver_kms": "Receiver's KMS",
    "sender_uid": "Sender's UID",
    "receiver_uid": "Receiver's UID",
    "carries_roc": "Each packet carries the ROC",
    "org": "Organisation",
    "ssrc": "SSRC",
    "talker_ssrc": "Talker SSRC",
    "floor_ssrc": "Floor SSRC",
    "max_affiliations": "Most affiliations (N2)",
    "max_group_calls": "Most group calls (N6)",
    "emergency_seconds": "Emergency time limit (TNG2), seconds",
    "talk_seconds": "Talk limit (T2), seconds",
}


@dataclass(frozen=True)
class Explanation:
    kind: str
    summary: str
    facts: Mapping[str, object] = field(default_factory=dict)  # JSON values; empty ones are left out
    parts: Sequence["Explanation"] = ()
    problem: str = ""  # why some of it could not be read

    def first_problem(self) -> str:
        return self.problem or next(filter(None, (part.first_problem() for part in self.parts)), "")

    def to_json(self) -> dict[str, object]:
        parts = [part.to_json() for part in self.parts]
        whole = {
            "kind": self.kind,
            "summary": self.summary,
            **self.facts,
            "problem": self.problem,
            "parts": parts,
        }
        return dict(_given(whole))

    def lines(self) -> Iterator[str]:
        yield self.summary
        for key, value in _given({**self.facts, "problem": self.problem}):
            label = _LABELS.get(key) or key.replace("_", " ").capitalize()
            if isinstance(value, dict):
                yield f"  {label}:"
                yield from (f"    {name}: {_words(item)}" for name, item in value.items())
            elif isinstance(value, list) and isinstance(value[0], dict):
                yield f"  {label}:"
                yield from (f"    {_words(item)}" for item in value)
            else:
                yield f"  {label}: {_words(value)}"
        for part in self.parts:
            yield ""
            yield from (line and f"  {line}" for line in part.lines())


def _given(facts: Mapping[str, object]) -> Iterator[tuple[str, object]]:
    return ((key, value) for key, value in facts.items() if value not in (None, "", [], {}))


def _words(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return ", ".join(f"{key.replace('_', ' ')} {_words(item)}" for key, item in _given(value))
    return ", ".join(map(_words, value)) if isinstance(value, list) else str(value)
