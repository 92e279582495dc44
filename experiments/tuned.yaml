# Written by `snakemake tune`, from its table tune.csv.
tuned:
  cloth-box:
    bcadmm: {inertia: 200.0, step_cap: 8.0}
    bcadmm-paper: {beta: 31.6, beta_x: 1.0}
    gd: {max_step: 10.0}
    newton: {max_step: 10.0}
    projected-newton: {max_step: 200.0, keep: 0.45}
  gripper:
    bcadmm: {inertia: 6.33, step_cap: 2.0}
    bcadmm-paper: {beta: 12.0, beta_x: 1.0}
    gd: {max_step: 10.0}
    newton: {max_step: 3.16}
    projected-newton: {max_step: 200.0, keep: 0.45}
  needles:
    bcadmm: {inertia: 20.0, step_cap: 2.0}
    bcadmm-paper: {beta: 31.6, beta_x: 10.0}
    gd: {max_step: 10.0}
    newton: {max_step: 31.6}
    projected-newton: {max_step: 20.0, keep: 0.45}
  drape:
    bcadmm: {inertia: 63.2, step_cap: 1.0}
    bcadmm-paper: {beta: 100.0, beta_x: 10.0}
    gd: {max_step: 10.0}
    newton: {max_step: 10.0}
    projected-newton: {max_step: 63.2, keep: 0.225}
  navigation:
    bcadmm: {inertia: 4.0, step_cap: 25.0}
    bcadmm-paper: {beta: 100.0, beta_x: 316.0}
    gd: {max_step: 10.0}
    newton: {max_step: 31.6}
    projected-newton: {max_step: 20.0, keep: 0.45}
  uav:
    bcadmm: {inertia: 20.0, step_cap: 2.0}
    bcadmm-paper: {beta: 0.03, beta_x: 0.00316}
    gd: {max_step: 1.0}
    newton: {max_step: 1.0}
    projected-newton: {max_step: 63.2, keep: 0.45}
  beam:
    bcadmm: {inertia: 20.0, step_cap: 2.0}
    bcadmm-paper: {beta: 30.0, beta_x: 1.0}
    gd: {max_step: 10.0}
    newton: {max_step: 10.0}
    projected-newton: {max_step: 20.0, keep: 0.45}
  beam-3d:
    bcadmm: {inertia: 200.0, step_cap: 2.0}
    bcadmm-paper: {beta: 9.49, beta_x: 0.316}
    gd: {max_step: 31.6}
    newton: {max_step: 1.0}
    projected-newton: {max_step: 20.0, keep: 0.45}
