import os

from hypothesis import HealthCheck, settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ["PYTHON_KEYRING_BACKEND"] = "keyring.backends.null.Keyring"
# No test sounds an alarm on a real speaker or opens a real microphone.
os.environ.update(PULSE_SERVER="unix:/nonexistent", ALSA_CONFIG_PATH=os.devnull, JACK_DEFAULT_SERVER="none")

_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("seeded", derandomize=True, max_examples=100, **_common)
settings.register_profile("fuzz", max_examples=5000, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))
