"""What keeps a start short. Its time is left to the benchmark."""

import os
import subprocess
import sys

import pytest


def python(program, *arguments, **environment):
    command = [sys.executable, "-c", program, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_decoding_imports_none_of_the_slow_parts_of_scipy(files):
    program = (
        "import sys, bci_rt\n"
        "assert list(bci_rt.decode(*sys.argv[1:], bci_rt.EngineSettings(bandpower=True)))\n"
        "print(*sys.modules)"
    )
    modules = python(program, files / "run2.edf", files / "sim.model")
    assert not {"scipy.signal", "scipy.stats", "scipy.ndimage", "scipy.io"} & set(modules)


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")
@pytest.mark.timeout(300)
def test_only_a_first_run_has_a_second_compiler_whose_kernels_are_then_used(tmp_path):
    program = (
        "import threading, bci_rt.dsp.window\n"
        "for each in threading.enumerate():\n"
        "    if each.name == 'second-compiler':\n"
        "        print('helped'), each.join()\n"
        "from bci_rt.dsp.tridiagonal import tridiagonalise\n"
        "print(len(tridiagonalise.stats.cache_misses))"
    )
    assert python(program, NUMBA_CACHE_DIR=str(tmp_path)) == ["helped", "0"]
    assert python(program, NUMBA_CACHE_DIR=str(tmp_path)) == ["0"]
