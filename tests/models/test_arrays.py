import subprocess
import sys
from pathlib import Path


def test_an_edited_kernel_is_compiled_again_along_with_its_callers():
    def run():
        code = "from town.outer import outer; print(outer(1), sum(outer.stats.cache_hits.values()))"
        return subprocess.run(
            [sys.executable, "-B", "-c", code], capture_output=True, text=True, check=True
        ).stdout.split()

    Path("town").mkdir()
    head = "from siaga.models.arrays import inlined, kernel\n"
    Path("town/outer.py").write_text(head + "from .inner import inner\n@kernel\ndef outer(x):\n    return inner(x)\n")
    Path("town/inner.py").write_text(inner := head + "@inlined\ndef inner(x):\n    return x + 1\n")
    assert (run(), run()) == (["2", "0"], ["2", "1"])
    Path("town/inner.py").write_text(inner.replace("+ 1", "+ 5"))
    assert run() == ["6", "0"]


def test_processes_that_start_together_compile_a_kernel_once():
    Path("twice.py").write_text("from siaga.models.arrays import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n")
    code = "from twice import twice; twice(1); print(sum(twice.stats.cache_misses.values()))"
    both = [subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) for _ in range(2)]
    assert sorted(int(process.communicate()[0]) for process in both) == [0, 1]
