"""How each tests/data/COMMIT/made came about: `python -m tests.compatibility.make COMMIT`.

That unpacks the release and runs its recipe under it, in a copy of `written`: the scenarios and
programs that a user of the release would have. It is needed once for each release. The recipes
import the modules of their own release, so they do not follow when one is moved.
"""

KEY, RUN = b"a key for recorded frames", 0x686F706E
