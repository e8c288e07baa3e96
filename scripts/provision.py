"""Makes this checkout ready to run, test or package: Debian packages, .venv and the locked dependencies.

It uses the standard library alone, and does nothing when all is in place.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
DEBIAN_SETS = {
    "run": ["window", "sound"],
    "test": ["window", "sound", "test"],
    "package": ["window", "sound", "package"],
    "lock": [],
}

# Debian starts a server as soon as it is installed, unless policy-rc.d says no. Run as root.
APT_INSTALL = """
set -e
policy=/usr/sbin/policy-rc.d
if [ ! -e $policy ]; then
    trap 'rm -f $policy' EXIT
    trap 'exit 1' HUP INT TERM
    printf '#!/bin/sh\\nexit 101\\n' > $policy
    chmod +x $policy
fi
export DEBIAN_FRONTEND=noninteractive PATH="$PATH:/usr/sbin:/sbin"
apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=120 "$@"
# Nor is our test SIP core to start at the next boot.
case " $* " in *" kamailio "*) update-rc.d kamailio disable;; esac
"""


class CannotProvision(Exception):
    pass


def say(sentence: str) -> None:
    print(sentence, file=sys.stderr, flush=True)


def run(*command: "str | Path", failure: str) -> None:
    """Shows a command's output only if it fails."""
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if done.returncode:
        say("\n".join((done.stdout + done.stderr).splitlines()[-15:]))
        raise CannotProvision(failure)


def output_of(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, env={**os.environ, "LC_ALL": "C"}).stdout


def wanted_debian_packages(purpose: str) -> "list[list[str]]":
    """Each wanted package with its alternatives."""
    import tomllib

    sets = tomllib.loads((ROOT / "requirements/debian.toml").read_text("utf-8"))
    wanted = [entry.split(" | ") for name in DEBIAN_SETS[purpose] for entry in sets[name]]
    if sys.base_prefix == "/usr":  # Debian's own Python comes in pieces
        python = f"python3.{sys.version_info.minor}"
        if not find_spec("ensurepip"):
            wanted.append([f"{python}-venv"])
        if purpose == "package":
            wanted.append([f"lib{python}t64", f"lib{python}"])
    return wanted


def missing_debian_packages(purpose: str) -> "list[list[str]]":
    if not shutil.which("apt-get"):
        return []
    listing = output_of("dpkg-query", "--show", "--showformat", "${db:Status-Status} ${Package}\n")
    installed = {line.split()[1] for line in listing.splitlines() if line.startswith("installed ")}
    return [names for names in wanted_debian_packages(purpose) if installed.isdisjoint(names)]


def available_name(names: "list[str]") -> str:
    return next((name for name in names[:-1] if output_of("apt-cache", "show", name)), names[-1])


def install_debian_packages(missing: "list[list[str]]") -> None:
    names = " ".join(map(available_name, missing))
    advice = f"As root, run: apt-get install --no-install-recommends {names}"
    say(f"Installing Debian packages: {names}")
    as_root = [] if os.geteuid() == 0 else ["sudo"]
    if as_root and (not shutil.which("sudo") or subprocess.run(["sudo", "true"]).returncode):
        raise CannotProvision(f"Installing Debian packages needs root or sudo. {advice}")
    # One unreachable source fails the update, though the others may have all that we need.
    subprocess.run([*as_root, "apt-get", "update", "-qq"], stdout=sys.stderr)
    install = [*as_root, "sh", "-c", APT_INSTALL, "sh", *map(available_name, missing)]
    run(*install, failure=f"Debian packages could not be installed. {advice}")


def install_python_packages(purpose: str) -> None:
    lock = ROOT / f"requirements/{purpose}.txt"
    stamp = VENV / f"provisioned-{purpose}"
    wanted = hashlib.sha256(lock.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT))
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted.hexdigest():
        return
    say(f"Installing the Python packages of {lock.relative_to(ROOT)} into .venv")
    if not PYTHON.exists() or not output_of(str(PYTHON), "-m", "pip", "--version"):
        run(sys.executable, "-m", "venv", "--clear", VENV, failure="Python could not create .venv.")
    pip = [str(PYTHON), "-m", "pip", "install", "--disable-pip-version-check", "--no-deps"]
    failure = "The Python packages could not be installed; the lines above say why."
    run(*pip, "--require-hashes", "--requirement", lock, failure=failure)
    if purpose != "lock":
        run(*pip, "--no-build-isolation", "--editable", ROOT, failure=failure)
    stamp.write_text(wanted.hexdigest())


def install_npm_packages() -> None:
    """An outside identity server, for the login's tests. They skip without it."""
    source, folder = ROOT / "requirements/npm", VENV / "npm"
    stamp = folder / "provisioned"
    wanted = hashlib.sha256((source / "package-lock.json").read_bytes()).hexdigest()
    npm = shutil.which("npm")
    if not npm or (stamp.exists() and stamp.read_text() == wanted):
        return
    say(f"Installing the npm packages of {source.relative_to(ROOT)} into .venv")
    shutil.copytree(source, folder, dirs_exist_ok=True)
    options = ["--prefix", str(folder), "--ignore-scripts", "--no-audit", "--no-fund"]
    run(npm, "ci", *options, failure="The npm packages could not be installed; the lines above say why.")
    stamp.write_text(wanted)


def provision(purpose: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036  (this script is what an older Python meets first)
        raise CannotProvision("Python 3.11 or later is needed; name one with `make PYTHON=python3.11`.")
    if missing := missing_debian_packages(purpose):
        try:
            install_debian_packages(missing)
        except CannotProvision as problem:
            # The console says for itself what it lacks, and works without a window or sound.
            if purpose != "run" or not find_spec("ensurepip"):
                raise
            say(f"{problem}\nGoing on without them.")
    install_python_packages(purpose)
    if purpose == "test":
        install_npm_packages()
    if sys.dont_write_bytecode:  # or every start of every process would compile the whole program again
        subprocess.run([PYTHON, "-m", "compileall", "-qq", ROOT / "console", ROOT / "ui"])


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in DEBIAN_SETS:
        sys.exit(f"Usage: provision.py {'|'.join(DEBIAN_SETS)}")
    try:
        provision(sys.argv[1])
    except (CannotProvision, OSError) as problem:
        sys.exit(str(problem))
    except KeyboardInterrupt:
        sys.exit("Set-up was interrupted; run the same command to finish it.")
