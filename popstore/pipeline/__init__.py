"""From a catalog to a published store: read, check, fit, check, write."""
