# @package _global_
# What to use when the noise may be skewed, and the true values may lie far from the start.
# The problems are draws of Garnet. Starting at -30 is the same as adding 3 to every reward.
seeds: 40
m: 32
lr_grid:
  num: 18
study:
  problems:
    Gaussian, near, 1,000: reward=gaussian init=0 updates=1000 env.seed=range(10)
    t2, near, 1,000: reward=t2 init=0 updates=1000 env.seed=range(10)
    log-normal, near, 1,000: reward=lognormal init=0 updates=1000 env.seed=range(10)
    Pareto, near, 1,000: reward=pareto init=0 updates=1000 env.seed=range(10)
    Gaussian, far, 1,000: reward=gaussian init=-30 updates=1000 env.seed=range(10)
    t2, far, 1,000: reward=t2 init=-30 updates=1000 env.seed=range(10)
    log-normal, far, 1,000: reward=lognormal init=-30 updates=1000 env.seed=range(10)
    Pareto, far, 1,000: reward=pareto init=-30 updates=1000 env.seed=range(10)
    Gaussian, near, 10,000: reward=gaussian init=0 updates=10000 env.seed=range(10)
    t2, near, 10,000: reward=t2 init=0 updates=10000 env.seed=range(10)
    log-normal, near, 10,000: reward=lognormal init=0 updates=10000 env.seed=range(10)
    Pareto, near, 10,000: reward=pareto init=0 updates=10000 env.seed=range(10)
    Gaussian, far, 10,000: reward=gaussian init=-30 updates=10000 env.seed=range(10)
    t2, far, 10,000: reward=t2 init=-30 updates=10000 env.seed=range(10)
    log-normal, far, 10,000: reward=lognormal init=-30 updates=10000 env.seed=range(10)
    Pareto, far, 10,000: reward=pareto init=-30 updates=10000 env.seed=range(10)
    episodic, 1,000:
      - env=random_walk env.states=5,7,9,13,19 env.left_reward=0,-1 gamma=1
      - env=boyan gamma=1
  # Tuning across draws needs the same rates on all of them, so these grids are wide and fixed.
  methods:
    TD: &td {algo: td, lr_grid.min: 3.0e-4, lr_grid.max: 2}
    QTD: &qtd {algo: qtd, lr_grid.min: 3.0e-3, lr_grid.max: 100}
    Huber TD: &huber
      {algo: huber_td, algo.kappa: [0.5, 2, 8, 32], lr_grid.min: 5.0e-4, lr_grid.max: 30}
    centred TD: {<<: *td, centre: true}
    centred QTD: {<<: *qtd, centre: true}
    best TD: {<<: *td, centre: [false, true], average: [null, 1]}
    best QTD: {<<: *qtd, centre: [false, true], average: [null, 1]}
    best Huber TD: {<<: *huber, centre: [false, true], average: [null, 1]}
    model: algo=model
    robust model: algo=robust_model
