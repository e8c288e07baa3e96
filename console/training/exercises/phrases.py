"""What the model dispatcher makes of a transmission's words. It knows a few stock phrases, in English."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from console.mcptt.identity import Identity

_MISTAKE = re.compile(r"\b(false alarm|by mistake|by accident|accidental(ly)?)\b")
_SAFE = re.compile(rf"\b(safe|accounted for)\b|{_MISTAKE.pattern}")
_DOUBT = re.compile(
    r"\b(not|no|never|but|except|if|whether|until|unless|maybe|probably|think|hope)\b|n't\b|\?"
)
_ONESELF = re.compile(r"\b(i|we|my|our)\b")
_SILENT = re.compile(r"\b(not answering|does not answer|no answer from|gone silent)\b")
_DECLARE = re.compile(r"\bdeclare (an|the) emergency\b")


@dataclass(frozen=True)
class Understood:
    safe: frozenset[Identity]
    by_mistake: bool
    calls_control: bool
    asks_for_emergency: bool
    silent: frozenset[Identity] = frozenset()  # who is said not to answer
    to_patch: tuple[Identity, ...] = ()
    asks_to_unpatch: bool = False


def understand(
    words: str, speaker: Identity, names: Mapping[str, Identity], groups: Mapping[str, Identity] | None = None
) -> Understood:
    """A sentence with any doubt in it makes nobody safe, nor does one that does not say of whom it speaks."""
    words = words.casefold().replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    sentences = re.findall(r"[^.!?]+[.!?]?", words)
    sure = [sentence for sentence in sentences if not _DOUBT.search(sentence)]
    safe: set[Identity] = set()
    for sentence in filter(_SAFE.search, sure):
        safe.update(_named(sentence, names))
        if _ONESELF.search(sentence):
            safe.add(speaker)
    patching = "".join(sentence for sentence in sure if re.search(r"\bpatch\b", sentence))
    return Understood(
        frozenset(safe),
        bool(_MISTAKE.search(words)),
        bool(re.search(r"\bcontrol\b", words)),
        any(map(_DECLARE.search, sure)),
        frozenset(_named("".join(filter(_SILENT.search, sentences)), names)),
        tuple(_named(patching, groups or {})),
        any(re.search(r"\b(unpatch|remove the patch)\b", sentence) for sentence in sure),
    )


def _named(words: str, names: Mapping[str, Identity]) -> list[Identity]:
    return [each for name, each in names.items() if re.search(rf"\b{re.escape(name.casefold())}\b", words)]
