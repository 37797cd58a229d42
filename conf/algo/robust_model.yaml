_target_: qtdexp.algorithms.robust_model.RobustModel
clip: null
