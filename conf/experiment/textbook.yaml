# @package _global_
# Example 6.2, and Figures 7.2 and 12.8, of Sutton and Barto's book (second edition).
seeds: 1000
gamma: 1
error: rmse
lr: [0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
study:
  problems:
    19-state random walk: env=random_walk env.states=19 env.left_reward=-1 episodes=10 auc=1
  methods:
    n = 1: algo=td
    n = 2: algo=td n_step=2
    n = 4: algo=td n_step=4
    n = 8: algo=td n_step=8
    n = 16: algo=td n_step=16
    n = 32: algo=td n_step=32
    n = 64: algo=td n_step=64
    n = 128: algo=td n_step=128
    n = 256: algo=td n_step=256
    n = 512: algo=td n_step=512
    λ = 0: algo=true_online_td algo.lam=0
    λ = 0.4: algo=true_online_td algo.lam=0.4
    λ = 0.8: algo=true_online_td algo.lam=0.8
    λ = 0.9: algo=true_online_td algo.lam=0.9
    λ = 0.95: algo=true_online_td algo.lam=0.95
    λ = 0.975: algo=true_online_td algo.lam=0.975
    λ = 0.99: algo=true_online_td algo.lam=0.99
    λ = 1: algo=true_online_td algo.lam=1
sweeps:
  # Example 6.2. An n beyond any episode's length is every-visit Monte Carlo.
  TD: algo=td env=random_walk init=0.5 episodes=100 checkpoints=50 lr=[0.05,0.1,0.15]
  MC: algo=td env=random_walk init=0.5 episodes=100 checkpoints=50 lr=[0.01,0.02,0.03,0.04] n_step=10000
