"""Getting the files that a catalog names, verified by their checksums.

`fetch` looks for a file on disk, then in the `cache`, then in the `mirror`, and only then on the network. A checksum
identifies a file wherever it is found, which is what lets a machine without internet build from a folder of copies.
`files` has the types that adapters see, and `locations` the defaults and the hiding of secrets in URLs.
"""
