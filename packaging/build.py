"""Builds dist/: the one-folder bundle, a portable archive of it and, on Debian, the .deb."""

import os
import platform
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

from debian_package import NAME, build_deb
from licences import third_party_licences

from console.version import VERSION

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build"
DIST = ROOT / "dist"
ICON = ROOT / "resources/icons/app.svg"


def write_windows_icon() -> None:
    from PySide6.QtCore import QSize
    from PySide6.QtGui import QImageReader

    reader = QImageReader(str(ICON))
    reader.setScaledSize(QSize(256, 256))
    if not reader.read().save(str(BUILD / "icon.ico")):
        sys.exit(f"{ICON} could not be made into a Windows icon.")


def build_bundle() -> Path:
    if sys.platform == "win32":
        write_windows_icon()
    options = ["--clean", "--log-level=ERROR", f"--distpath={DIST}", f"--workpath={BUILD}"]
    subprocess.run(
        [sys.executable, "-m", "PyInstaller", *options, ROOT / f"packaging/{NAME}.spec"], check=True
    )
    bundle = DIST / NAME
    bundled = set(map(Path, (BUILD / "bundled.txt").read_text("utf-8").splitlines()))
    (bundle / "THIRD-PARTY-LICENCES.txt").write_text(third_party_licences(bundled), "utf-8")
    shutil.copytree(ROOT / "docs", bundle / "docs")
    return bundle


def build_archive(bundle: Path) -> Path:
    stem = DIST / f"{NAME}-{VERSION}-{platform.system()}-{platform.machine()}".lower()
    if sys.platform == "win32":
        return Path(shutil.make_archive(str(stem), "zip", DIST, NAME))
    with tarfile.open(f"{stem}.tar.gz", "w:gz", compresslevel=5) as archive:
        archive.add(bundle, NAME)
    return Path(f"{stem}.tar.gz")


def main() -> None:
    os.umask(0o022)  # what is installed must be readable by every user
    shutil.rmtree(DIST, ignore_errors=True)
    BUILD.mkdir(exist_ok=True)
    bundle = build_bundle()
    products = [build_archive(bundle)]
    if shutil.which("dpkg-deb") and sys.platform == "linux":
        products.append(build_deb(bundle, ICON, VERSION, BUILD))
    for product in products:
        print(f"{product.relative_to(ROOT)}: {product.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError:
        sys.exit("The build failed; the lines above say why.")
