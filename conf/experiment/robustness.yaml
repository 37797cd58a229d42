# @package _global_
# What to use when some rewards are extreme: heavy tails, glitches, or real prizes.
# Unless an entry names another env, its problems are ten draws of Garnet that `advice` does not use.
seeds: 40
m: 32
lr_grid:
  num: 18
study:
  problems:
    # Entries that differ only in one number are also drawn against that number.
    Student's t (reward.df=1.5): reward=student_t reward.df=1.5 env.seed=range(10,20)
    Student's t (reward.df=2): reward=student_t reward.df=2 env.seed=range(10,20)
    Student's t (reward.df=3): reward=student_t reward.df=3 env.seed=range(10,20)
    Student's t (reward.df=5): reward=student_t reward.df=5 env.seed=range(10,20)
    Student's t (reward.df=10): reward=student_t reward.df=10 env.seed=range(10,20)
    Student's t (reward.df=30): reward=student_t reward.df=30 env.seed=range(10,20)
    # Glitches of +100 or -100 on Gaussian noise, from a near and a far start.
    near, +100 (outliers=0):
      reward=gaussian init=0 outlier_size=100 outliers=0 env.seed=range(10,20)
    near, +100 (outliers=0.001):
      reward=gaussian init=0 outlier_size=100 outliers=0.001 env.seed=range(10,20)
    near, +100 (outliers=0.01):
      reward=gaussian init=0 outlier_size=100 outliers=0.01 env.seed=range(10,20)
    near, +100 (outliers=0.1):
      reward=gaussian init=0 outlier_size=100 outliers=0.1 env.seed=range(10,20)
    near, -100 (outliers=0):
      reward=gaussian init=0 outlier_size=-100 outliers=0 env.seed=range(10,20)
    near, -100 (outliers=0.001):
      reward=gaussian init=0 outlier_size=-100 outliers=0.001 env.seed=range(10,20)
    near, -100 (outliers=0.01):
      reward=gaussian init=0 outlier_size=-100 outliers=0.01 env.seed=range(10,20)
    near, -100 (outliers=0.1):
      reward=gaussian init=0 outlier_size=-100 outliers=0.1 env.seed=range(10,20)
    far, +100 (outliers=0):
      reward=gaussian init=-30 outlier_size=100 outliers=0 env.seed=range(10,20)
    far, +100 (outliers=0.001):
      reward=gaussian init=-30 outlier_size=100 outliers=0.001 env.seed=range(10,20)
    far, +100 (outliers=0.01):
      reward=gaussian init=-30 outlier_size=100 outliers=0.01 env.seed=range(10,20)
    far, +100 (outliers=0.1):
      reward=gaussian init=-30 outlier_size=100 outliers=0.1 env.seed=range(10,20)
    far, -100 (outliers=0):
      reward=gaussian init=-30 outlier_size=-100 outliers=0 env.seed=range(10,20)
    far, -100 (outliers=0.001):
      reward=gaussian init=-30 outlier_size=-100 outliers=0.001 env.seed=range(10,20)
    far, -100 (outliers=0.01):
      reward=gaussian init=-30 outlier_size=-100 outliers=0.01 env.seed=range(10,20)
    far, -100 (outliers=0.1):
      reward=gaussian init=-30 outlier_size=-100 outliers=0.1 env.seed=range(10,20)
    # Nothing is corrupted here: the large rewards are real.
    log-normal, 1,000: reward=lognormal updates=1000 env.seed=range(10,20)
    Pareto, 1,000: reward=pareto updates=1000 env.seed=range(10,20)
    rare prize, 1,000:
      env=rare_reward env.prize=100 env.chance=0.005,0.01,0.02,0.05,0.1 reward=gaussian updates=1000
    log-normal, 10,000: reward=lognormal updates=10000 env.seed=range(10,20)
    Pareto, 10,000: reward=pareto updates=10000 env.seed=range(10,20)
    rare prize, 10,000:
      env=rare_reward env.prize=100 env.chance=0.005,0.01,0.02,0.05,0.1 reward=gaussian updates=10000
  # The methods of `advice`, and the clipped model.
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
    clipped model: algo=robust_model algo.clip=2
