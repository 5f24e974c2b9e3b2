"""The compiled kernel: how often a terminal's gain is above a level, and in which direction most.

`layout` is what it takes, and `search.solve` the way in. `physics.terminal` calls it. It imports
no constant from outside this folder, since only a change here compiles it anew.
"""
