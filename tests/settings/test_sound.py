from console.settings.model import Media
from console.settings.sound import save_own_sound, with_own_sound
from console.training.world import desk_settings, load_world

TRAINING = desk_settings(load_world(), "127.0.0.1:5060")


def test_training_takes_the_headset_and_key_of_a_trainee_and_then_of_the_live_position(tmp_path):
    position = tmp_path / "position.toml"
    assert with_own_sound(TRAINING, position) == TRAINING
    save_own_sound(position, Media(speaker="Headset", ptt_key="F9"))
    assert with_own_sound(TRAINING, position).media == Media(("G722",), speaker="Headset", ptt_key="F9")
    position.write_text('[media]\nptt_mode = "toggle"\ncodecs = ["AMR-WB"]\n')
    assert with_own_sound(TRAINING, position).media == Media(("G722",), ptt_mode="toggle")


def test_a_broken_position_does_not_stop_training(tmp_path, caplog):
    position = tmp_path / "position.toml"
    position.write_text('[media]\nptt_mode = "latch"\n')
    assert with_own_sound(TRAINING, position) == TRAINING
    assert "line 2" in caplog.text
