import subprocess
import sys

from builders import make_city

from siaga.models.analytic.assumptions import broken_assumptions


def test_a_plain_city_breaks_none():
    assert broken_assumptions("meslmhphf", make_city([[5]])) == broken_assumptions("queueing", make_city([[5]])) == ()


def test_each_model_names_what_it_lacks(harbour):
    city = harbour.with_dispatch(policy="priority-reroute", free_at="clear")
    published = " ".join(broken_assumptions("meslmhphf", city))
    assert all(words in published for words in ("policy loss", "at their stations", "rush hours", "travel noise"))
    assert broken_assumptions("queueing", city) == ()
    assert "relocation" in broken_assumptions("queueing", city.with_dispatch(relocate="dmexclp"))[0]


def test_asking_loads_no_compiler():
    code = "import sys, siaga.models.analytic.assumptions; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
