# lr × (1 + visits / delay)^-power, with visits counted per state.
_target_: qtdexp.schedules.Polynomial
power: 0.75
delay: 10.0
