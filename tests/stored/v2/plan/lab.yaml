image: lab.pgm
resolution: 0.050000
origin: [-1.000000, -2.000000, 0.200000]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
