import subprocess
import sys

PROGRAM = """
import sys
from edge.daemon.memory import keep_small
keep_small()
import numpy, scipy.fft
assert not {"numpy.f2py", "numpy.testing"} & sys.modules.keys()
numpy.testing.assert_allclose(scipy.fft.fft([1, 1]), [2, 0])
"""


def test_the_unused_parts_of_numpy_stay_out_until_they_are_used():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)
