"""JSON for our typed values."""

from typing import Any

import msgspec

from console.mcptt.identity import Identity


def encode_identity(value: object) -> str:
    if isinstance(value, Identity):
        return str(value)
    raise TypeError(f"{type(value).__name__} cannot be written as JSON")


def decode_identity(kind: type, value: Any) -> Identity:
    if kind is Identity and isinstance(value, str):
        return Identity(value)
    raise TypeError("Expected `str`")


to_json = msgspec.json.Encoder(enc_hook=encode_identity).encode
