defaults: [/grid_schema@_here_, _self_]
min: 1e-5
max: 100
num: 71
