_target_: qtdexp.noise.student_t.StudentT
scale: 1.0
df: 3.0
