"""Image the black hole in M87 from the EHT's public data: python m87.py FILE.uvfits"""

import sys

import matplotlib.pyplot as plt

import tvloo

if len(sys.argv) != 2:
    sys.exit("Name one UVFITS file of M87 from the EHT's data product 2019-D01-01.")

result = tvloo.radio.reconstruct(sys.argv[1])
print(result, result.decisions, sep="\n")
result.plot()
plt.show()
