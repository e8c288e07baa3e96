"""Where the server is (DNS) and where we are (routes, NAT), for a client on either stack."""
