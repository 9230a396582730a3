"""The search for θ on each kind of surface: its starts, its descent, and its treatment of B bits.

`search.Search` is the interface, and a working default for any surface that has a chart. A surface names a compiled
subclass in its `search`, which is imported only when a task uses that surface. `starts` and `discrete` hold the
starting phases and the B-bit search that several kinds share.
"""
