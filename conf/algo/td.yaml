_target_: qtdexp.algorithms.td.TD
