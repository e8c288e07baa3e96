"""What the client remembers, and the tables by which that changes. No procedure lives here."""
