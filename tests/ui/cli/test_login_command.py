"""`login`, `doctor` and `logout` as a technician runs them, against the secured training network."""

import asyncio
import json
import zipfile

from tests.support.positions import position_file
from tests.support.program import run
from tests.support.rig import DESK1, training_rig
from tests.support.security.web import ROOT, browser_command

STEPS = ["Initial configuration", "Login", "Keys", "Configuration", "Group documents", "Name lookup"]


async def test_a_login_serves_doctor_until_the_logout(tmp_path):
    async with training_rig(tmp_path, secured=True) as rig:
        web = rig.network.world.web
        (tmp_path / "desk.toml").write_text(
            f'[server]\naddress = "{rig.network.address}"\n[network]\nca_file = "{web.ca_file}"\n'
            f'initial_configuration = "{web.initial_configuration}"\nissuer = "{web.issuer}"\n'
            f'authorization_endpoint = "{web.issuer}/login"\n'
        )

        async def command(*words, **more):
            keyring = {
                "PYTHON_KEYRING_BACKEND": "tests.support.security.web.FileKeyring",
                "PYTHONPATH": str(ROOT),
            }
            return await asyncio.to_thread(run, tmp_path, *words, "--config", "desk.toml", **keyring, **more)

        login = await command("login", BROWSER=browser_command(DESK1, web.ca_file))
        assert (login.returncode, login.stdout.splitlines()[-1]) == (0, f"Signed in as {DESK1}."), (
            login.stderr
        )
        (entry,) = tmp_path.glob("keyring-*")
        secrets = [
            value for key, value in json.loads(entry.read_text()).items() if key in ("refresh_token", "seal")
        ]

        doctor = await command("doctor", "--support-bundle", "support.zip")
        passed = [
            line[9:].partition(":")[0] for line in doctor.stdout.splitlines() if line.startswith("passed")
        ]
        assert doctor.returncode == 0, doctor.stdout
        assert passed[passed.index(STEPS[0]) :][:6] == STEPS
        assert "The request was encrypted and signed." in doctor.stdout
        assert "Affiliated to every group (8)." in doctor.stdout
        with zipfile.ZipFile(tmp_path / "support.zip") as bundle:
            shown = doctor.stdout + "".join(bundle.read(name).decode() for name in bundle.namelist())
            assert not [name for name in bundle.namelist() if "sealed" in name]
        assert [secret in shown for secret in secrets] == [False, False]

        assert "has revoked the login" in (await command("logout")).stdout
        assert [*tmp_path.glob("keyring-*"), *tmp_path.rglob("*.sealed")] == []


def test_a_position_with_no_network_has_no_login(tmp_path):
    done = run(tmp_path, "login", "--config", position_file(tmp_path))
    assert done.returncode == 1
    assert "has no [network] table" in done.stderr
