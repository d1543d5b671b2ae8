import subprocess
import sys

import pytest

# A circle that is alive during an import, one that is not, and one made after it. Which are still there at the end?
CIRCLES = """
import gc, sys, weakref
from siaga.models.garbage import importing, own_process

class Circle:
    def __init__(self):
        self.me = self

if sys.argv[1] == "owned":
    own_process()
alive, dropped = Circle(), weakref.ref(Circle())
with importing():
    import wave
later = Circle()
with importing():
    import wave
watched = weakref.ref(alive), dropped, weakref.ref(later)
del alive, later
gc.collect()
print([circle() is not None for circle in watched], gc.isenabled())
"""


@pytest.mark.parametrize(("process", "kept"), [("owned", [True, False, False]), ("user's", [False, False, False])])
def test_only_siagas_own_processes_keep_anything_and_only_what_a_first_import_finds_alive(process, kept):
    done = subprocess.run([sys.executable, "-c", CIRCLES, process], capture_output=True, text=True, check=True)
    assert done.stdout == f"{kept} True\n"
