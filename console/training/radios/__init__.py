"""How a simulated radio answers a dispatcher's requests. Each module adds a service to its client."""
