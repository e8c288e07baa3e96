"""The one place that names the release."""

VERSION = "1.0.0"
