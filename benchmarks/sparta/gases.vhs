# name, diameter (m), omega, reference temperature (K), alpha. SPARTA takes the means for unlike pairs.
He 2.33e-10 0.66 273 1
Ar 4.17e-10 0.81 273 1
Xe 5.74e-10 0.85 273 1
Air 4.19e-10 0.77 273 1
N2 4.17e-10 0.74 273 1
