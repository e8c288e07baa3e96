"""The position file and what a technician imports into it."""
