"""Fields taken one by one from the bytes of a key message."""

from console.security.errors import malformed


class Reader:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self.position = 0

    @property
    def remaining(self) -> int:
        return len(self._data) - self.position

    def take(self, length: int) -> bytes:
        if length > self.remaining:
            raise malformed("the key message is cut short")
        self.position += length
        return self._data[self.position - length : self.position]

    def number(self, length: int = 1) -> int:
        return int.from_bytes(self.take(length))

    def counted(self, length_bytes: int = 2) -> bytes:
        """A field that follows its own length."""
        return self.take(self.number(length_bytes))


def counted(data: bytes) -> bytes:
    if len(data) >= 2**16:
        raise malformed("a field is too long for a key message")
    return len(data).to_bytes(2) + data
