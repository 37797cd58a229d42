# An end left at null is the algorithm's own: 5e-4 to 1 for TD, 5e-3 to 10 for QTD and PQTD.
defaults: [/grid_schema@_here_, _self_]
min: null
max: null
num: 40
