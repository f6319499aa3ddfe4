# The codes in headers such as OCHA's F_00_04, T_TL and T_TF.
female: [tf]
male: [tm, pobmas]
# Codes that are run together, as in POBFEM and BTOTL.
code_prefix: [pob, pop, b, m, f, t]
code_suffix: [totl, fem, male, female]
