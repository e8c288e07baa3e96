"""The colours of both themes."""

import pytest
from PySide6.QtGui import QColor

from ui.theme import THEMES, Hue, load_theme


def contrast(one, other):
    """WCAG 2.2, "contrast ratio"."""

    def luminance(name):
        parts = (
            c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in QColor(name).getRgbF()[:3]
        )
        return sum(weight * part for weight, part in zip((0.2126, 0.7152, 0.0722), parts, strict=True))

    darker, lighter = sorted((luminance(one), luminance(other)))
    return (lighter + 0.05) / (darker + 0.05)


@pytest.mark.parametrize("name", THEMES)
def test_text_and_controls_have_enough_contrast(name):
    assert contrast("white", "red") == pytest.approx(4.0, abs=0.01)
    theme = load_theme(name)
    hues = [value for field in theme.__struct_fields__ if isinstance(value := getattr(theme, field), Hue)]
    grounds = [theme.window, theme.surface, theme.raised, *(hue.wash for hue in hues)]
    pairs = [(theme.text, ground, 7) for ground in (*grounds, theme.hover)]
    pairs += [(theme.muted, ground, 4.5) for ground in grounds]
    pairs += [(theme.edge, ground, 3) for ground in grounds]
    pairs += [(hue.ink, hue.fill, 4.5) for hue in hues]
    pairs += [(hue.line, ground, 4.5) for hue in hues for ground in grounds]
    assert [(ink, ground) for ink, ground, least in pairs if contrast(ink, ground) < least] == []
