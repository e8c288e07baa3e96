"""The web servers of a secured training network: identity management, CMS, GMS and KMS."""
