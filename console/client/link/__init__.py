"""Staying reachable: registration, service authorisation, affiliation and subscriptions."""
