# lr / (1 + visits / delay), with visits counted per state.
_target_: qtdexp.schedules.Polynomial
power: 1.0
delay: 10.0
