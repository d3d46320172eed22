"""Takes the sines of a small array N times, with numpy."""
import sys

import numpy

values = numpy.linspace(0, 1, 100)
for _ in range(int(sys.argv[1])):
    values = numpy.sin(values + 1)
