# The codes in headers such as OCHA's F_00_04, T_TL and T_TF.
female: [tf]
male: [tm]
