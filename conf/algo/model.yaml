_target_: qtdexp.algorithms.model.Model
