"""What the link subscribes to: our affiliation, our registration, and a secured network's documents."""
