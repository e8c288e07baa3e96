"""SAKKE's curve (parameter set 1, RFC 6509 appendix A) and its pairing (RFC 6508 3.2).

An element u + v·i of PF_p is written as v/u, so any factor in F_p may be dropped on the way.
"""

from gmpy2 import invert, mpz

from console.security.algorithms.curve import Curve, Point
from console.security.errors import Cause, SecurityError

_P = mpz(
    "997ABB1F0A563FDA65C61198DAD0657A416C0CE19CB48261BE9AE358B3E01A2E"
    "F40AAB27E2FC0F1B228730D531A59CB0E791B39FF7C88A19356D27F4A666A6D0"
    "E26C6487326B4CD4512AC5CD65681CE1B6AFF4A831852A82A7CF3C521C3C09AA"
    "9F94D6AF56971F1FFCE3E82389857DB080C5DF10AC7ACE87666D807AFEA85FEB",
    16,
)
_GENERATOR_X = mpz(
    "53FC09EE332C29AD0A7990053ED9B52A2B1A2FD60AEC69C698B2F204B6FF7CBF"
    "B5EDB6C0F6CE2308AB10DB9030B09E1043D5F22CDB9DFA55718BD9E7406CE890"
    "9760AF765DD5BCCB337C86548B72F2E1A702C3397A60DE74A7C1514DBA66910D"
    "D5CFB4CC80728D87EE9163A5B63F73EC80EC46C4967E0979880DC8ABEAE63895",
    16,
)
_GENERATOR_Y = mpz(
    "0A8249063F6009F1F9F1F0533634A135D3E82016029906963D778D821E141178"
    "F5EA69F4654EC2B9E7F7F5E5F0DE55F66B598CCF9A140B2E416CFF0CA9E032B9"
    "70DAE117AD547C6CCAD696B5B7652FE0AC6F1E80164AA989492D979FC5A4D5F2"
    "13515AD7E9CB99A980BDAD5AD5BB4636ADB9B5706A67DCDE75573FD71BEF16D7",
    16,
)
# The pairing of the generator with itself.
G = mpz(
    "66FC2A432B6EA392148F15867D623068C6A87BD1FB94C41E27FABE658E015A87"
    "371E94744C96FEDA449AE9563F8BC446CBFDA85D5D00EF577072DA8F541721BE"
    "EE0FAED1828EAB90B99DFB0138C7843355DF0460B4A9FD74B4F1A32BCAFA1FFA"
    "D682C033A7942BCCE3720F20B9B7B0403C8CAE87B7A0042ACDE0FAB36461EA46",
    16,
)
CURVE = Curve(p=_P, b=0, order=(_P + 1) // 4, generator=(_GENERATOR_X, _GENERATOR_Y))


class Pairing:
    """The pairing with one fixed point. It is symmetric, so Miller's lines are drawn once, for that point."""

    def __init__(self, point: Point) -> None:
        self._lines: list[tuple[bool, int, int]] = []  # whether it is a tangent, its slope, its offset
        current = point
        for bit in f"{int(CURVE.order - 1):b}"[1:]:
            current = self._draw(current, current, is_tangent=True)
            if bit == "1":
                current = self._draw(current, point, is_tangent=False)

    def _draw(self, a: Point, b: Point, *, is_tangent: bool) -> Point:
        slope = CURVE.slope(a, b)
        if slope is None:
            raise SecurityError(Cause.INVALID_KEY, "the RSK is not a point of the right order")
        self._lines.append((is_tangent, slope, (slope * a[0] - a[1]) % _P))
        return CURVE.add_along(a, b, slope)

    def with_point(self, point: Point) -> int:
        x, y = point
        u, v = 1, 0
        for is_tangent, slope, offset in self._lines:
            if is_tangent:
                u, v = (u + v) * (u - v) % _P, 2 * u * v % _P
            line = (slope * x + offset) % _P
            u, v = (u * line - v * y) % _P, (u * y + v * line) % _P
        for _ in range(2):
            u, v = (u + v) * (u - v) % _P, 2 * u * v % _P
        return _ratio(u, v)


def power_of_g(exponent: int) -> int:
    """2.1: g to a power, in PF_p."""
    u, v = 1, 0
    for bit in f"{int(exponent):b}":
        u, v = (u + v) * (u - v) % _P, 2 * u * v % _P
        if bit == "1":
            u, v = (u - v * G) % _P, (u * G + v) % _P
    return _ratio(u, v)


def _ratio(u: int, v: int) -> int:
    """Only a point of the wrong order makes u zero, and the callers' checks then fail."""
    return int(v * invert(u, _P) % _P) if u else 0
