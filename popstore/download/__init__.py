"""Getting files from disk, the cache, a mirror or the network, verified by checksum."""
