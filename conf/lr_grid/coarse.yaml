defaults: [/grid_schema@_here_, _self_]
num: 10
