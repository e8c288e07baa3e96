"""Writes the third-party licences of exactly what went into the bundle."""

import re
import sys
import sysconfig
from collections.abc import Iterator
from importlib.metadata import Distribution, distributions
from pathlib import Path

from debian_package import owners

_LICENCE_FILE = re.compile(r"(LICEN[CS]E|COPYING|NOTICE)", re.IGNORECASE)
_COMMON_TEXTS = [
    Path("/usr/share/common-licenses", name) for name in ("GPL-2", "GPL-3", "LGPL-3", "Apache-2.0")
]

# These wheels bring no licence text of their own.
_NOTES = {
    "pjsua2-python": """\
PJSIP, copyright Teluu Inc., is under the GNU General Public License, version 2 or later, or a commercial
licence. The GPL binds anyone who distributes this bundle. Source: https://github.com/pjsip/pjproject
Its Linux wheel also holds OpenSSL 1.0.2k (OpenSSL and SSLeay licences), MIT Kerberos (MIT), keyutils
(LGPL-2.1-or-later), PCRE (BSD-3-Clause) and libselinux (public domain).""",
    "pyside6-essentials": """\
Qt and PySide6, copyright The Qt Company Ltd. and others, are linked dynamically and may be replaced.
Source: https://download.qt.io/official_releases/
The libraries within Qt, ICU among them: https://doc.qt.io/qt-6/licenses-used-in-qt.html""",
}


def third_party_licences(bundled: set[Path]) -> str:
    sections = list(_sections(bundled))
    contents = "\n".join(f"  {title}" for title, _ in sections)
    texts = "".join(f"\n\n{'=' * 78}\n{title}\n{'=' * 78}\n\n{text.strip()}" for title, text in sections)
    return f"MCPTT Console is distributed with this software of others:\n\n{contents}{texts}\n"


def _sections(bundled: set[Path]) -> Iterator[tuple[str, str]]:
    places = (Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix))
    texts = (_read(place / "LICENSE.txt") for place in places if (place / "LICENSE.txt").exists())
    yield f"Python {sys.version.split()[0]} (PSF-2.0)", next(texts, "https://docs.python.org/3/license.html")
    for package in sorted(distributions(), key=lambda package: package.name.lower()):
        files = {Path(str(file.locate())) for file in package.files or ()}
        if package.name == "pyinstaller" or not files.isdisjoint(bundled):
            yield _python_package(package, files)
    system = [path for path in bundled if path.parts[1:2] == ("lib",) or path.parts[1:3] == ("usr", "lib")]
    for name in sorted(owners(path for path in system if ".so" in path.name)):
        yield f"{name} (from Debian)", _read(Path("/usr/share/doc", name, "copyright"))
    for path in filter(Path.exists, _COMMON_TEXTS):
        yield f"The text of {path.name}", _read(path)


def _python_package(package: Distribution, files: set[Path]) -> tuple[str, str]:
    metadata = package.metadata
    stated = (metadata.get_all("License-Expression") or metadata.get_all("License") or [""])[0].strip()
    title = f"{package.name} {package.version}" + (f" ({stated})" if 0 < len(stated) < 70 else "")
    texts = [
        _read(file) for file in sorted(files) if _LICENCE_FILE.match(file.name) and ".py" not in file.suffix
    ]
    note = _NOTES.get(package.name.lower().replace("_", "-"), "")
    if not (text := "\n\n".join([note, *texts]).strip() or stated):
        sys.exit(f"{package.name} states no licence; add a note on it to {__file__}.")
    return title, text


def _read(path: Path) -> str:
    return path.read_text("utf-8", "replace")
