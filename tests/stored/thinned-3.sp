* Learned by sfsgl (sf-sgl)
*sfsgl format 3
*sfsgl estimate {"holdout_error": 0.22150806557340202, "has_scale": true, "noise": 0.0009904229738842136, "unsettled": 0, "fit_for_signoff": false, "caveats": ["the model is not fit for sign-off: its held-out error is 22.2%. What would help: less noise, a higher density, more independent measurements (50 suit most grids), random currents at every node, or the design with --prior. Currents that enter at nodes with no sensor have this effect too."], "unitless_current": null, "interval": "unthinned"}
*sfsgl uncertainty {"file": "thinned-3.sp.uncertainty.npz", "sha256": "b24326009b9e0a856622ceb4395674c3bb1183a997ee99a9461f0c0caaee0c61"}
R1 pbrd ppkg 4.09043117215800e-06
R2 ppkg p_0_0 2.15565129868110e-01
R3 ppkg p_2_2 1.91323086769379e-01
R4 p_0_0 p_1_0 2.09024146371205e-01
R5 p_0_0 p_0_1 2.12835400271838e-01
R6 p_2_2 p_1_2 2.65567701263506e-01
R7 p_2_2 p_2_1 3.72203309415183e-01
R8 p_1_0 p_2_0 2.96477583861752e-01
R9 p_0_1 p_1_1 1.71058117578880e-01
R10 p_1_1 p_1_2 8.31687856988545e-02
R11 p_1_1 p_2_1 2.19360907302280e-01
R12 p_0_2 p_1_2 1.51020539772021e-01
R13 p_2_0 p_2_1 2.12723100245166e-01
R14 pbrd pin 2.69981364022677e-04
V1 pin 0 1.00000000000000e+00
Ip0_0 p_0_0 0 5.00000000000000e-03
Ip0_1 p_0_1 0 5.00000000000000e-03
Ip0_2 p_0_2 0 5.00000000000000e-03
Ip1_0 p_1_0 0 5.00000000000000e-03
Ip1_1 p_1_1 0 5.00000000000000e-03
Ip1_2 p_1_2 0 5.00000000000000e-03
Ip2_0 p_2_0 0 5.00000000000000e-03
Ip2_1 p_2_1 0 5.00000000000000e-03
Ip2_2 p_2_2 0 5.00000000000000e-03
.op
.end
