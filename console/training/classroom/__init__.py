"""A class: several trainees on one training network, and what they exchange beside SIP."""
