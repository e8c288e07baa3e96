import pytest

from console.training.exercises.phrases import understand


@pytest.mark.parametrize(
    ("words", "safe"),
    [
        ("Engine 7. We are out and safe. No sign of Engine 71.", {"engine7"}),
        ("Engine 71 is safe.", {"engine71"}),
        ("Sorry, I pressed it by mistake.", {"engine7"}),
        ("We are not safe.", set()),
        ("Engine 71 isn\N{RIGHT SINGLE QUOTATION MARK}t safe.", set()),
        ("Is Engine 71 safe?", set()),
        ("I think Engine 71 is safe.", set()),
        ("The building is safe.", set()),
        ("We are unsafe.", set()),
    ],
)
def test_the_model_dispatcher_takes_only_a_plain_word_for_an_all_clear(words, safe):
    assert understand(words, "engine7", {"Engine 7": "engine7", "Engine 71": "engine71"}).safe == safe
