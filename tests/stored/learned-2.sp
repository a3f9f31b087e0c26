* Learned by sfsgl (sf-sgl)
*sfsgl format 2
*sfsgl estimate {"holdout_error": 1.8963884056685974e-15, "has_scale": true, "noise": 2.2282985592031426e-15, "unsettled": 0, "fit_for_signoff": true, "caveats": [], "unitless_current": null}
*sfsgl coordinates "_(?P<layer>\\d)_(?P<x>\\d)_(?P<y>\\d)$"
*sfsgl finding {"code": "unknown-option", "level": "doubt", "place": "design.sp:11", "message": "left out, and not known to be harmless: rseries.", "size": null, "waived": false}
*sfsgl finding {"code": "standing-unseen", "level": "note", "place": "design.sp", "message": "it is up to 0.02043 V from its supply with no load on, which measured changes do not show.", "size": 0.020432692307692308, "waived": false}
R1 p_1_1_5 p_1_9_5 5.00000000000000e-01
R2 p_1_9_5 g_1_9_5 8.00000000000043e+01
R3 g_1_1_5 g_1_9_5 7.00000000000000e-01
R4 p_1_1_5 vdd 1.00000000000000e+00
R5 g_1_1_5 vss 9.99999999999999e-01
V1 vdd 0 1.00000000000000e+00
V2 vss 0 0.00000000000000e+00
*sfsgl load I2 1.0 0.003 "I2"
*sfsgl reverse I2 0.002
I1 p_1_9_5 g_1_9_5 1.00000000000000e-02
I2 0 p_1_1_5 -2.00000000000000e-03
.op
.end
