* Learned by sfsgl (log)
*sfsgl format 4
*sfsgl thermal {"ambient":303.2348,"die":null,"leaks":false}
*sfsgl estimate {"holdout_error": 0.07384627551780985, "has_scale": true, "noise": 0.0734750934931227, "unsettled": 0, "fit_for_signoff": true, "caveats": [], "unitless_current": null, "interval": "networks", "log": {"sensors": ["cpu", "gpu"], "at_sensors_only": true, "seconds": 89.9, "step": 0.10000000000000142, "farthest": 24.98411310605099, "error": 0.027571823479596795, "peaks": {"cpu": 6.0, "gpu": 4.0}, "total": 9.298232559, "unexercised": [], "has_level": false}}
*sfsgl uncertainty {"file": "logged-4.sp.uncertainty.npz", "sha256": "932fcd61270a389457339ea0eabe2e10e1d872cb5488ab9bbe5e16a6be0cd11c"}
R1 cpu ambient 1.50399808468626e+01
R2 gpu_node cpu 3.27339660375548e+00
R3 gpu_node ambient 1.68065273517184e+01
R4 hidden1 cpu 1.06807061668605e+00
R5 hidden1 gpu_node 1.37550922066329e+00
R6 hidden1 ambient 3.12850093712895e+00
Vambient ambient 0 3.03234800000000e+02
Voffset2 gpu gpu_node 2.03420000000000e+00
C1 cpu 0 3.99167556822035e-01
C2 gpu_node 0 6.24125855952767e-01
C3 hidden1 0 3.44214441140079e+00
*sfsgl load I_cpu 1.0 6.0 "cpu"
*sfsgl load I_gpu 1.0 4.0 "gpu"
I_cpu 0 cpu 2.87428381216231e+00
I_gpu 0 gpu_node 2.41161987670846e+00
.op
.end
