"""Arithmetic on a curve y² = x³ - 3x + b, the shape of both P-256 and SAKKE's curve."""

from functools import lru_cache
from typing import NamedTuple

from gmpy2 import invert, mpz

from console.security.errors import Cause, SecurityError

Point = tuple[int, int]  # None stands for the point at infinity
_Jacobian = tuple[int, int, int]  # (x/z², y/z³); z is 0 at infinity

_TEETH = 8  # a table has 2 ** _TEETH points


class Curve(NamedTuple):
    p: int
    b: int
    order: int  # of the generator
    generator: Point

    @property
    def size(self) -> int:
        """The bytes in a coordinate."""
        return (self.p.bit_length() + 7) // 8

    def encode(self, point: Point) -> bytes:
        return b"\x04" + int(point[0]).to_bytes(self.size) + int(point[1]).to_bytes(self.size)

    def decode(self, data: bytes, name: str) -> Point:
        """Refuses anything but an uncompressed point on the curve. `name` is for the error."""
        if len(data) == 1 + 2 * self.size and data[0] == 4:
            x, y = mpz(int.from_bytes(data[1 : 1 + self.size])), mpz(int.from_bytes(data[1 + self.size :]))
            if x < self.p and 0 < y < self.p and (x * x * x - 3 * x + self.b - y * y) % self.p == 0:
                return x, y
        raise SecurityError(Cause.INVALID_KEY, f"{name} is not a point on its curve")

    def slope(self, a: Point, b: Point) -> int | None:
        """Of the line through two points, or of the tangent at one. None if it is vertical."""
        if a[0] != b[0]:
            rise, run = a[1] - b[1], a[0] - b[0]
        elif a[1] == b[1] != 0:
            rise, run = 3 * (a[0] * a[0] - 1), 2 * a[1]
        else:
            return None
        slope: int = rise * invert(run, self.p) % self.p
        return slope

    def add_along(self, a: Point, b: Point, slope: int) -> Point:
        x = (slope * slope - a[0] - b[0]) % self.p
        return x, (slope * (a[0] - x) - a[1]) % self.p

    def add(self, a: Point | None, b: Point | None) -> Point | None:
        if a is None or b is None:
            return a or b
        slope = self.slope(a, b)
        return None if slope is None else self.add_along(a, b, slope)

    def combine(self, *terms: tuple[int, Point]) -> Point | None:
        """The sum of multiples of public points, by the comb method. Each point's table is kept."""
        p, width = self.p, _comb_width(self)
        combs = [
            (f"{int(scalar % self.order):0{width * _TEETH}b}", _comb_table(self, point))
            for scalar, point in terms
        ]
        total: _Jacobian = (1, 1, 0)
        for column in range(width):
            total = _double(total, p)
            for bits, table in combs:
                if point := table[int(bits[column::width], 2)]:
                    total = _add(total, point, p)
        x, y, z = total
        if z == 0:
            return None
        inverse = invert(z, p)
        return x * inverse**2 % p, y * inverse**3 % p


def _comb_width(curve: Curve) -> int:
    return -(-curve.order.bit_length() // _TEETH)


@lru_cache(maxsize=32)
def _comb_table(curve: Curve, point: Point) -> list[Point | None]:
    """Entry n is the sum of [2 ** (width * k)]point over the bits k of n."""
    table: list[Point | None] = [None, point]
    tooth: Point | None = point
    for _ in range(_TEETH - 1):
        for _ in range(_comb_width(curve)):
            tooth = curve.add(tooth, tooth)
        table += [curve.add(entry, tooth) for entry in table]
    return table


def _double(point: _Jacobian, p: int) -> _Jacobian:
    x, y, z = point
    zz, yy = z * z % p, y * y % p
    m, s = 3 * (x - zz) * (x + zz) % p, 4 * x * yy % p
    x2 = (m * m - 2 * s) % p
    return x2, (m * (s - x2) - 8 * yy * yy) % p, 2 * y * z % p


def _add(total: _Jacobian, point: Point, p: int) -> _Jacobian:
    x, y, z = total
    if z == 0:
        return *point, 1
    zz = z * z % p
    h, r = (point[0] * zz - x) % p, (point[1] * zz * z - y) % p
    if h == 0:
        return _double(total, p) if r == 0 else (1, 1, 0)
    hh = h * h % p
    hhh, v = h * hh % p, x * hh % p
    x2 = (r * r - hhh - 2 * v) % p
    return x2, (r * (v - x2) - y * hhh) % p, z * h % p
