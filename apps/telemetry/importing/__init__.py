"""Takes files of space packets into the archive, beside what short messages have brought.

`jobs` starts an import, and `running` works through its file one window (4 MB) at a time. The space
packets of a window are a `Haul`, which a `Sieve` turns into blocks. Nothing here raises an alarm or
changes what live decoding remembers.
"""
