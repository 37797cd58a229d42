_target_: expectiles.ExpectileTD
m: ${m}
