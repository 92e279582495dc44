# What the workflow runs. docs/workflow.md explains the keys; config.schema.yaml checks them.
scale: full
# Multiplies every time limit, for bigger machines or more patience.
budget: 1.0
# The threads of a timed job. It runs alone on a machine of this many cores.
threads: 2

# Set by hand, per scene, for every solver that has the setting. The fast solver has neither.
# Each is the best of a coarse sweep by time to the headline gap; the paper asks for such tuning.
scene_settings:
  navigation: {beta: 1000, beta_x: 1000}
  cloth-box: &cloth {beta: 100, beta_x: 100}
  drape: *cloth
  needles: *cloth
  uav: {beta: 0.3, beta_x: 0}
  beam: {beta: 30, beta_x: 1}
  beam-3d: {beta: 3, beta_x: 1}
  gripper: {beta: 12, beta_x: 1}

# The gap by which a scene is judged is 1%, except where that leaves agents far from their goals,
# and where piles end in local minima about that far apart.
headline: {default: 0.01, navigation: 0.0001, cloth-box: 0.03, needles: 0.03}

# `snakemake tune` searches these parameters, on grids with these ratios, from the defaults or from `start`.
# Its cases are never reported: other seeds or, for a scene without any, other sizes and loads.
tune:
  steps:
    bcadmm: {inertia: 3.162, step_cap: 2}
    bcadmm-paper: {beta: 3.162, beta_x: 3.162}
    gd: {max_step: 3.162}
    newton: {max_step: 3.162}
    projected-newton: {max_step: 3.162, keep: 2}
  scenes:
    cloth-box: {time_limit: 35, cases: [{seed: 100}, {seed: 101}], start: {beta: 31.62, beta_x: 31.62}}
    gripper: {time_limit: 15, cases: [{tension: 100}, {tension: 110}]}
    needles: {time_limit: 10, cases: [{size: 60, seed: 100}, {size: 60, seed: 101}], start: {beta: 31.62, beta_x: 31.62}}
    drape: {time_limit: 6, cases: [{seed: 100}, {seed: 101}], start: {beta: 31.62, beta_x: 31.62}}
    navigation: {time_limit: 3, cases: [{seed: 100}, {seed: 101}, {seed: 102}, {seed: 103}], start: {beta: 100, beta_x: 100}}
    uav: {time_limit: 3, cases: [{size: 19}, {size: 23}], start: {beta_x: 0.01}}
    beam: {time_limit: 3, cases: [{gravity: 7}, {gravity: 14}]}
    beam-3d: {time_limit: 4, cases: [{size: 19}, {size: 21}]}

experiments:
  navigation:
    ring:
      scene: navigation
      cases: {seed: [0, 1, 2]}
      runs:
        bcadmm: {time_limit: 20, reference: true, repeats: 3, record_path: true}
        projected-newton: {time_limit: 20, reference: true, repeats: 3}
        bcadmm-paper: {time_limit: 60, repeats: 3, record_path: true}
        newton: {time_limit: 20, repeats: 3}
        gd: {time_limit: 15}
    variant:
      scene: navigation
      runs:
        nocheck: {solver: bcadmm-paper, lazy_check: false, time_limit: 12, sample_growth: 0.002}

  cloth:
    pile:
      scene: cloth-box
      cases: {seed: [0, 1, 2]}
      runs:
        bcadmm: {time_limit: 20, reference: true, repeats: 3, record_path: true}
        projected-newton: {time_limit: 15, reference: true, repeats: 3}
        bcadmm-paper: {time_limit: 150, until: 0.03, record_path: true}
        newton: {time_limit: 30, until: 0.03, repeats: 3}
        gd: {time_limit: 25, until: 0.03}
    thin:
      scene: cloth-box
      cases: {barrier_width: [0.05]}
      runs:
        bcadmm: {time_limit: 15, reference: true, record_path: true}

  drape:
    limits:
      scene: drape
      cases: {stretch_limit: [0.1, 0.2, 0.4]}
      runs:
        bcadmm: {time_limit: 20, reference: true, record_path: true}
        projected-newton: {time_limit: 10, reference: true}
        bcadmm-paper: {time_limit: 40, until: 0.01, record_path: true}

  needles:
    bed:
      scene: needles
      cases: {size: [30, 60, 90, 120]}
      runs:
        bcadmm: {time_limit: 25, reference: true, repeats: 3, record_path: true}
        projected-newton: {time_limit: 20, reference: true, repeats: 3}
        bcadmm-paper: {time_limit: 25, until: 0.01, repeats: 3}
        newton: {time_limit: 45, until: 0.01, repeats: 3}
        gd: {time_limit: 45, until: 0.01, repeats: 3}

  uav:
    rings:
      scene: uav
      runs:
        bcadmm: {time_limit: 20, reference: true, repeats: 3, record_path: true}
        projected-newton: {time_limit: 20, reference: true, repeats: 3}
        bcadmm-paper: {time_limit: 30, until: 0.001, record_path: true}
        newton: {time_limit: 20, repeats: 3}
        gd: {time_limit: 20, until: 0.001}
        # The penalty that the paper recommends for this scene.
        recommended-beta: {solver: bcadmm-paper, beta: 100, time_limit: 15, until: 0.01}

  beam:
    limited:
      scene: beam
      grouped: true
      cases: {gravity: [2.5, 5, 10, 20]}
      runs: &beam_runs
        bcadmm: {time_limit: 10, reference: true, record_path: true}
        projected-newton: {time_limit: 10, reference: true}
        bcadmm-paper: {time_limit: 10, until: 0.0001, record_path: true}
    plain:
      scene: beam
      grouped: true
      cases: {gravity: [20], inversion_limit: [false]}
      runs:
        <<: *beam_runs
        # It has minima with and without an inverted element, so no solver stops at another's energy.
        bcadmm-paper: {time_limit: 10, reference: true, record_path: true}

  gripper:
    grasp:
      scene: gripper
      runs:
        bcadmm: {time_limit: 30, reference: true, repeats: 3, record_path: true}
        projected-newton: {time_limit: 30, reference: true, repeats: 3}
        bcadmm-paper: {time_limit: 200, until: 0.01, record_path: true}
        newton: {time_limit: 60, until: 0.01, repeats: 3}
        gd: {time_limit: 30, until: 0.01}

  sizes:
    agents:
      scene: navigation
      grouped: true
      cases: {size: [50, 100, 200, 300, 400], seed: [0, 1, 2]}
      runs:
        bcadmm: {time_limit: 10, reference: true}
        bcadmm-paper: {time_limit: 20, until: 0.0001}
    cloth:
      scene: cloth-box
      grouped: true
      cases: {size: [25, 50, 75, 100, 125], seed: [0, 1, 2]}
      runs:
        bcadmm: {time_limit: 9, reference: true}
        bcadmm-paper: {time_limit: 150, until: 0.03, only: {size: [25, 50, 75]}}
    rings:
      scene: uav
      grouped: true
      cases: {size: [11, 21, 31, 41, 51]}
      runs: &size_runs
        bcadmm: {time_limit: 10, reference: true}
        bcadmm-paper: {time_limit: 20, until: 0.01}
    tetrahedra:
      scene: beam-3d
      grouped: true
      cases: {size: [10, 17, 23, 30, 38]}
      runs: *size_runs

  beta:
    beam:
      scene: beam
      grouped: true
      cases: {size: [64]}
      runs:
        bcadmm: {time_limit: 10, reference: true}
        bcadmm-paper:
          time_limit: 20
          until: 0.01
          sweep: {beta: &betas [1, 3.16, 10, 31.6, 100, 316, 1000, 10000], beta_x: *betas}
    cloth:
      scene: cloth-box
      grouped: true
      cases: {size: [12]}
      runs:
        bcadmm: {time_limit: 10, reference: true}
        bcadmm-paper:
          time_limit: 20
          until: 0.03
          sweep: {beta: *betas, beta_x: *betas}

  # Algorithm 1 as printed, and each repair in turn.
  repairs:
    ring:
      scene: navigation
      grouped: true
      cases: {size: [300]}
      runs:
        bcadmm: {time_limit: 10, reference: true}
        0-as-printed:
          <<: &repair {solver: bcadmm-paper, time_limit: 12, until: 0.0001, record_path: true}
          printed_gate: true
          swept_detector: false
          free_offset: false
          growth: true
        1-no-gate: {<<: *repair, swept_detector: false, free_offset: false, growth: true}
        2-swept-detector: {<<: *repair, free_offset: false, growth: true}
        3-free-offset: {<<: *repair, growth: true}
        4-no-growth: *repair
        # As printed, no constraint is ever detected, so the gate's own effect shows only here.
        control-gate-alone: {<<: *repair, printed_gate: true, time_limit: 6}

  toys:
    rate:
      scene: toy-robots
      grouped: true
      runs:
        plain: {solver: bcadmm-paper, plain: true, beta: 200, beta_x: 2000, beta_y: 20, time_limit: 20, tolerance: 1.0e-7}

  # From the paper's solver to the fast one, with gradient descent as the control for momentum.
  ablation:
    pile:
      scene: cloth-box
      grouped: true
      cases: {size: [25]}
      runs:
        bcadmm: {time_limit: 10, reference: true}
        0-paper: {solver: bcadmm-paper, time_limit: 30, until: 0.03}
        1-difference-rows: {solver: bcadmm-paper, difference_rows: true, time_limit: 30, until: 0.03}
        2-local-steps:
          <<: &ablated {solver: bcadmm, time_limit: 10, until: 0.03, finish: 0, adapt: false, sliding: 0}
          momentum: 0
          contact_weight: 0
        3-momentum: {<<: *ablated, contact_weight: 0}
        4-contact-weight: *ablated
        5-adaptation: {<<: *ablated, adapt: true}
        6-sliding: {solver: bcadmm, time_limit: 10, until: 0.03, finish: 0}
        control-gd: {solver: gd, time_limit: 15, until: 0.03}
        control-gd-momentum: {solver: gd, momentum: 0.995, time_limit: 15, until: 0.03}
        control-gd-less-momentum: {solver: gd, momentum: 0.98, time_limit: 15, until: 0.03}
    ring:
      scene: navigation
      grouped: true
      cases: {size: [300]}
      runs:
        bcadmm: {time_limit: 10, reference: true}
        0-paper: {solver: bcadmm-paper, time_limit: 20, until: 0.0001}
        # Without deflection, short and heavy steps are the best.
        1-local-steps:
          <<: &short {solver: bcadmm, time_limit: 10, until: 0.0001, finish: 0, step_cap: 3, inertia: 100}
          deflect: false
          momentum: 0
        2-momentum: {<<: *short, deflect: false}
        3-deflection: *short
        4-long-light-steps: {solver: bcadmm, time_limit: 10, until: 0.0001, finish: 0}

  # The fast solver's defaults against other values of one setting at a time.
  defaults:
    navigation:
      scene: navigation
      grouped: true
      runs:
        bcadmm: {time_limit: 10, reference: true, repeats: 3}
        inertia: {solver: bcadmm, time_limit: 2, until: 0.0001, sweep: {inertia: [1, 16]}}
        step_cap: {solver: bcadmm, time_limit: 2, until: 0.0001, sweep: {step_cap: [12, 50]}}
        momentum: {solver: bcadmm, time_limit: 2, until: 0.0001, sweep: {momentum: [0.98, 0.999]}}
    cloth-box: &defaults
      scene: cloth-box
      grouped: true
      runs:
        bcadmm: {time_limit: 8, reference: true, repeats: 3}
        inertia: {solver: bcadmm, time_limit: 2, until: headline, sweep: {inertia: [5, 80]}}
        step_cap: {solver: bcadmm, time_limit: 2, until: headline, sweep: {step_cap: [1, 4]}}
        momentum: {solver: bcadmm, time_limit: 2, until: headline, sweep: {momentum: [0.98, 0.999]}}
    drape: {<<: *defaults, scene: drape}
    needles: {<<: *defaults, scene: needles}
    uav: {<<: *defaults, scene: uav}
    beam: {<<: *defaults, scene: beam}
    beam-3d: {<<: *defaults, scene: beam-3d}
    gripper:
      scene: gripper
      grouped: true
      runs:
        bcadmm: {time_limit: 12, reference: true}
        inertia: {solver: bcadmm, time_limit: 5, until: headline, sweep: {inertia: [5, 80]}}
        step_cap: {solver: bcadmm, time_limit: 5, until: headline, sweep: {step_cap: [1, 4]}}
        momentum: {solver: bcadmm, time_limit: 5, until: headline, sweep: {momentum: [0.98, 0.999]}}

  # The cost of the fast solver's ADMM iteration: by thread count, by phase, and at ten times the size.
  cost:
    cloth-threads:
      scene: cloth-box
      grouped: true
      runs: &threads
        threads: {solver: bcadmm, time_limit: 60, max_iterations: 300, finish: 0, repeats: 3, sweep: {threads: [1, 2]}}
        phases: {solver: bcadmm, time_limit: 60, max_iterations: 300, finish: 0, profile: true}
    needles-threads: {scene: needles, grouped: true, cases: {size: [120]}, runs: *threads}
    agents:
      scene: navigation
      grouped: true
      cases: {size: [300, 3000]}
      runs:
        bcadmm: {time_limit: 60, max_iterations: 5000, finish: 0, repeats: 3}
    needles:
      scene: needles
      grouped: true
      cases: {size: [30, 120, 380]}
      runs:
        bcadmm: {time_limit: 60, max_iterations: 60, finish: 0, repeats: 3}

peers:
  time_limit: 40
  ipctk: {size: 100, stiffness: 100.0}
  ipopt: [{scene: toy-triangle}, {scene: toy-robots}, {scene: navigation, size: 30}, {scene: uav, size: 1}]
  orca: {size: 300}

# `scale=quick` runs each study at these sizes, for at most this long a run, with sweeps cut to their ends.
quick:
  time_limit: 0.15
  sizes:
    navigation: [30, 40]
    cloth-box: [8, 10]
    drape: [6]
    needles: [8, 10]
    uav: [1, 2]
    beam: [12]
    beam-3d: [4, 5]
    gripper: [2]
