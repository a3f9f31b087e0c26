* Learned by sfsgl (sf-sgl)
*sfsgl format 1
*sfsgl thermal {"ambient":318.15,"die":{"outline":{"name":"die","width":0.012,"height":0.01,"left":0.0,"bottom":0.0,"resistivity":null},"rows":2,"columns":2,"thicknesses":[0.00015,2e-05,0.001,0.0069],"floorplans":[[{"name":"cpu0","width":0.003,"height":0.003,"left":0.0,"bottom":0.007,"resistivity":null},{"name":"cpu1","width":0.003,"height":0.003,"left":0.003,"bottom":0.007,"resistivity":null},{"name":"cpu2","width":0.003,"height":0.003,"left":0.0,"bottom":0.004,"resistivity":null},{"name":"cpu3","width":0.003,"height":0.003,"left":0.003,"bottom":0.004,"resistivity":null},{"name":"gpu","width":0.006,"height":0.0045,"left":0.006,"bottom":0.0055,"resistivity":null},{"name":"npu","width":0.0025,"height":0.0015,"left":0.006,"bottom":0.004,"resistivity":null},{"name":"modem","width":0.0035,"height":0.0015,"left":0.0085,"bottom":0.004,"resistivity":null},{"name":"cache","width":0.008,"height":0.004,"left":0.0,"bottom":0.0,"resistivity":null},{"name":"io","width":0.004,"height":0.004,"left":0.008,"bottom":0.0,"resistivity":null}],[{"name":"cpu0","width":0.003,"height":0.003,"left":0.0,"bottom":0.007,"resistivity":null},{"name":"cpu1","width":0.003,"height":0.003,"left":0.003,"bottom":0.007,"resistivity":null},{"name":"cpu2","width":0.003,"height":0.003,"left":0.0,"bottom":0.004,"resistivity":null},{"name":"cpu3","width":0.003,"height":0.003,"left":0.003,"bottom":0.004,"resistivity":null},{"name":"gpu","width":0.006,"height":0.0045,"left":0.006,"bottom":0.0055,"resistivity":null},{"name":"npu","width":0.0025,"height":0.0015,"left":0.006,"bottom":0.004,"resistivity":null},{"name":"modem","width":0.0035,"height":0.0015,"left":0.0085,"bottom":0.004,"resistivity":null},{"name":"cache","width":0.008,"height":0.004,"left":0.0,"bottom":0.0,"resistivity":null},{"name":"io","width":0.004,"height":0.004,"left":0.008,"bottom":0.0,"resistivity":null}],[],[]],"powered":[true,false,false,false],"from_layer_file":false,"map_mode":"center"}}
*sfsgl estimate {"holdout_error": 2.749635901872197e-15, "has_scale": true, "noise": 0.0, "unsettled": 0, "fit_for_signoff": true, "caveats": []}
R1 t0_0_0 t0_0_1 8.00000000000028e+01
R2 t0_0_0 t0_1_0 5.55555555555562e+01
R3 t0_0_0 t1_0_0 5.00000000000000e-02
R4 t0_0_1 t0_1_1 5.55555555555557e+01
R5 t0_0_1 t1_0_1 5.00000000000000e-02
R6 t0_1_0 t0_1_1 8.00000000000040e+01
R7 t0_1_0 t1_1_0 5.00000000000000e-02
R8 t0_1_1 t1_1_1 5.00000000000000e-02
R9 t1_0_0 t1_0_1 1.50000000000861e+04
R10 t1_0_0 t1_1_0 1.04166666665769e+04
R11 t1_0_0 t2_0_0 1.66666666666667e-01
R12 t1_0_1 t1_1_1 1.04166666666384e+04
R13 t1_0_1 t2_0_1 1.66666666666667e-01
R14 t1_1_0 t1_1_1 1.49999999999829e+04
R15 t1_1_0 t2_1_0 1.66666666666667e-01
R16 t1_1_1 t2_1_1 1.66666666666667e-01
R17 t2_0_0 t2_0_1 3.00000000000002e+00
R18 t2_0_0 t2_1_0 2.08333333333334e+00
R19 t2_0_0 t3_0_0 8.33333333333333e-02
R20 t2_0_0 spreader_west 3.00000000000000e+00
R21 t2_0_0 spreader_north 2.55681818181818e+00
R22 t2_0_1 t2_1_1 2.08333333333334e+00
R23 t2_0_1 t3_0_1 8.33333333333334e-02
R24 t2_0_1 spreader_east 2.99999999999999e+00
R25 t2_0_1 spreader_north 2.55681818181817e+00
R26 t2_1_0 t2_1_1 3.00000000000002e+00
R27 t2_1_0 t3_1_0 8.33333333333334e-02
R28 t2_1_0 spreader_west 2.99999999999998e+00
R29 t2_1_0 spreader_south 2.55681818181819e+00
R30 t2_1_1 t3_1_1 8.33333333333333e-02
R31 t2_1_1 spreader_east 2.99999999999997e+00
R32 t2_1_1 spreader_south 2.55681818181817e+00
R33 t3_0_0 t3_0_1 4.34782608695652e-01
R34 t3_0_0 t3_1_0 3.01932367149758e-01
R35 t3_0_0 sink_inner_west 4.34782608695652e-01
R36 t3_0_0 sink_inner_north 3.70553359683794e-01
R37 t3_0_1 t3_1_1 3.01932367149759e-01
R38 t3_0_1 sink_inner_east 4.34782608695652e-01
R39 t3_0_1 sink_inner_north 3.70553359683794e-01
R40 t3_1_0 t3_1_1 4.34782608695652e-01
R41 t3_1_0 sink_inner_west 4.34782608695652e-01
R42 t3_1_0 sink_inner_south 3.70553359683795e-01
R43 t3_1_1 sink_inner_east 4.34782608695652e-01
R44 t3_1_1 sink_inner_south 3.70553359683795e-01
R45 spreader_west sink_inner_west 1.38888888888889e-02
R46 spreader_east sink_inner_east 1.38888888888889e-02
R47 spreader_north sink_inner_north 1.19047619047619e-02
R48 spreader_south sink_inner_south 1.19047619047619e-02
R49 sink_inner_west sink_outer_west 1.37681159420290e-01
R50 sink_inner_east sink_outer_east 1.37681159420290e-01
R51 sink_inner_north sink_outer_north 1.43506678033532e-01
R52 sink_inner_south sink_outer_south 1.43506678033532e-01
R53 t3_0_0 ambient 1.25750000000002e+01
R54 t3_0_1 ambient 1.25749999999994e+01
R55 t3_1_0 ambient 1.25749999999996e+01
R56 t3_1_1 ambient 1.25749999999999e+01
R57 sink_inner_west ambient 2.09583333333336e+00
R58 sink_inner_east ambient 2.09583333333338e+00
R59 sink_inner_north ambient 1.79642857142859e+00
R60 sink_inner_south ambient 1.79642857142854e+00
R61 sink_outer_west ambient 5.58888888888889e-01
R62 sink_outer_east ambient 5.58888888888889e-01
R63 sink_outer_north ambient 5.58888888888889e-01
R64 sink_outer_south ambient 5.58888888888889e-01
V1 ambient 0 3.18150000000000e+02
*sfsgl load I_cpu0 1.0 9.0 "cpu0"
*sfsgl load I_cpu1 1.0 8.5 "cpu1"
*sfsgl load I_gpu 1.0 22.0 "gpu"
*sfsgl load io 1.0 2.0 "io"
I_cpu0 0 t0_0_0 4.40000000000000e+00
I_cpu1 0 t0_0_0 4.00000000000000e+00
I_gpu 0 t0_0_1 9.33333333333333e+00
io 0 t0_1_1 1.50000000000000e+00
*sfsgl load I_cpu2#0 0.6666666666666666 8.8 "cpu2"
*sfsgl load I_cpu2#1 0.3333333333333333 8.8 "cpu2"
*sfsgl load I_cpu3#2 0.6666666666666666 9.0 "cpu3"
*sfsgl load I_cpu3#3 0.3333333333333333 9.0 "cpu3"
*sfsgl load I_npu#4 0.33333333333333315 5.0 "npu"
*sfsgl load I_npu#5 0.6666666666666669 5.0 "npu"
*sfsgl load I_modem#6 0.33333333333333315 2.5 "modem"
*sfsgl load I_modem#7 0.6666666666666669 2.5 "modem"
*sfsgl load I_cache#8 0.75 5.0 "cache"
*sfsgl load I_cache#9 0.25 5.0 "cache"
I_cpu2#0 0 t0_0_0 2.62222222222222e+00
I_cpu2#1 0 t0_1_0 1.31111111111111e+00
I_cpu3#2 0 t0_0_0 2.66666666666667e+00
I_cpu3#3 0 t0_1_0 1.33333333333333e+00
I_npu#4 0 t0_0_1 6.22222222222222e-01
I_npu#5 0 t0_1_1 1.24444444444444e+00
I_modem#6 0 t0_0_1 5.11111111111111e-01
I_modem#7 0 t0_1_1 1.02222222222222e+00
I_cache#8 0 t0_1_0 3.00000000000000e+00
I_cache#9 0 t0_1_1 1.00000000000000e+00
.op
.end
