_target_: qtdexp.schedules.Constant
