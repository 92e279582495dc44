# What the workflow runs. docs/workflow.md explains the keys; config.schema.yaml checks them.
scale: full
# Multiplies every time limit, for bigger machines or more patience.
budget: 1.0
# The threads of a timed job. It runs alone on a machine of this many cores.
threads: 2

# Solver settings per scene, such as `navigation: {beta: 30}`, that replace those in tuned.yaml.
scene_settings: {}

# The gap by which a scene is judged is 1%, except where that leaves agents far from their goals,
# and where cloth ends in local minima about that far apart.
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
      grouped: true
      cases: &seeds {seed: [0, 1, 2]}
      runs:
        bcadmm: {time_limit: 10, reference: true, repeats: 3, record_path: true}
        projected-newton: {time_limit: 10, reference: true, repeats: 3}
        bcadmm-paper: {time_limit: 20, repeats: 3, record_path: true}
        newton: {time_limit: 10, repeats: 3, record_path: first}
        gd: {time_limit: 4}
        recommended-beta: {solver: bcadmm-paper, beta: 100, time_limit: 5, until: headline, repeats: 3}
    variant:
      scene: navigation
      grouped: true
      cases: *seeds
      runs:
        bcadmm: {time_limit: 10, reference: true}
        checked: &variant {solver: bcadmm-paper, max_iterations: 4000, time_limit: 20}
        checked-growth: {<<: *variant, growth: true}
        nocheck: {<<: *variant, lazy_check: false}
        nocheck-growth: {<<: *variant, lazy_check: false, growth: true}

  cloth:
    pile:
      scene: cloth-box
      cases: *seeds
      runs:
        bcadmm: {time_limit: 8, reference: true, repeats: 3, record_path: first}
        projected-newton: {time_limit: 4, reference: true, repeats: 3}
        bcadmm-paper: {time_limit: 45, until: headline, record_path: first}
        newton: {time_limit: 20, until: headline}
        gd: {time_limit: 25, until: headline}
    thin:
      scene: cloth-box
      cases: {barrier_width: [0.05]}
      runs:
        bcadmm: {time_limit: 8, reference: true, record_path: true}

  drape:
    limits:
      scene: drape
      grouped: true
      cases: {stretch_limit: [0.1, 0.2, 0.4], seed: [0, 1, 2]}
      runs:
        bcadmm: {time_limit: 10, reference: true, repeats: 3, record_path: first}
        projected-newton: {time_limit: 10, reference: true, repeats: 3}
        bcadmm-paper: {time_limit: 15, until: headline, record_path: first}
        newton: {time_limit: 3, until: headline}
        gd: {time_limit: 1.5, until: headline}

  needles:
    bed:
      scene: needles
      grouped: true
      cases: {size: [30, 60, 90, 120], seed: [0, 1, 2]}
      runs:
        bcadmm: {time_limit: 5, reference: true, repeats: 3, record_path: first}
        projected-newton: {time_limit: 5, reference: true}
        bcadmm-paper: {time_limit: 6, until: headline}
        newton: {time_limit: 6, until: headline}
        gd: {time_limit: 4, until: headline}

  uav:
    rings:
      scene: uav
      grouped: true
      runs:
        bcadmm: {time_limit: 10, reference: true, repeats: 5, record_path: true}
        projected-newton: {time_limit: 10, reference: true, repeats: 5}
        bcadmm-paper: {time_limit: 4, repeats: 5, record_path: true}
        newton: {time_limit: 4, repeats: 5}
        gd: {time_limit: 4}
        recommended-beta: {solver: bcadmm-paper, beta: 100, time_limit: 5, until: headline}

  beam:
    limited:
      scene: beam
      grouped: true
      cases: {gravity: [2.5, 5, 10, 20]}
      runs:
        bcadmm: &beam {time_limit: 5, reference: true, repeats: 3, record_path: true}
        projected-newton: {time_limit: 5, reference: true, repeats: 3}
        bcadmm-paper: {time_limit: 4, until: 0.0001, record_path: true}
        newton: {time_limit: 4, until: headline, repeats: 3}
        gd: {time_limit: 3, until: headline}
    plain:
      scene: beam
      grouped: true
      cases: {gravity: [20], inversion_limit: [false]}
      runs:
        bcadmm: *beam
        projected-newton: {time_limit: 5, reference: true}
        # It has minima with and without an inverted element, so no solver stops at another's energy.
        bcadmm-paper: {time_limit: 10, max_iterations: 50000, reference: true, record_path: true}

  solid:
    beam:
      scene: beam-3d
      grouped: true
      runs:
        bcadmm: {time_limit: 5, reference: true, repeats: 3}
        projected-newton: {time_limit: 5, reference: true, repeats: 3}
        bcadmm-paper: {time_limit: 5, until: headline, repeats: 3}
        newton: {time_limit: 5, until: headline, repeats: 3}
        gd: {time_limit: 4, until: headline}

  gripper:
    grasp:
      scene: gripper
      runs:
        bcadmm: {time_limit: 15, reference: true, repeats: 3, record_path: true}
        projected-newton: {time_limit: 15, reference: true, repeats: 3}
        bcadmm-paper: {time_limit: 30, until: headline, record_path: true}
        newton: {time_limit: 20, until: headline}
        gd: {time_limit: 20, until: headline}

  sizes:
    agents:
      scene: navigation
      grouped: true
      cases: {size: [50, 100, 200, 300, 400], seed: [0, 1, 2]}
      runs:
        bcadmm: {time_limit: 5, reference: true}
        bcadmm-paper: {time_limit: 10, until: headline}
    cloth:
      scene: cloth-box
      grouped: true
      cases: {size: [12, 25, 50, 75], seed: [0, 1, 2]}
      runs:
        bcadmm: {time_limit: 2, reference: true}
        bcadmm-paper: {time_limit: 40, until: headline}
    rings:
      scene: uav
      grouped: true
      cases: {size: [11, 21, 31, 41, 51]}
      runs: &size_runs
        bcadmm: {time_limit: 5, reference: true}
        bcadmm-paper: {time_limit: 30, until: headline}
    tetrahedra:
      scene: beam-3d
      grouped: true
      cases: {size: [10, 17, 23, 30, 38]}
      runs: *size_runs

  # β alone moves; β_x stays at the scene's tuned value.
  beta:
    beam:
      scene: beam
      grouped: true
      cases: {size: [64]}
      runs:
        bcadmm: {time_limit: 5, reference: true}
        bcadmm-paper: {time_limit: 4, until: headline, sweep: &betas {beta: [1, 3.16, 10, 31.6, 100, 316, 1000, 10000]}}
    cloth:
      scene: cloth-box
      grouped: true
      cases: {size: [12], seed: [0, 1, 2]}
      runs:
        bcadmm: {time_limit: 2, reference: true}
        bcadmm-paper: {time_limit: 2, until: headline, sweep: *betas}

  # Algorithm 1 as printed, and each repair in turn.
  repairs:
    ring:
      scene: navigation
      grouped: true
      cases: *seeds
      runs:
        bcadmm: {time_limit: 10, reference: true}
        0-as-printed: &as_printed
          <<: &printed {solver: bcadmm-paper, time_limit: 3, until: headline, record_path: true, bounded_restart: false}
          printed_gate: true
          swept_detector: false
          free_offset: false
          growth: true
        1-no-gate: {<<: *printed, swept_detector: false, free_offset: false, growth: true}
        2-swept-detector: {<<: *printed, free_offset: false, growth: true}
        3-free-offset: {<<: *printed, growth: true}
        4-no-growth: *printed
        5-bounded-restart: &repaired {<<: *printed, bounded_restart: true}
        # As printed, no constraint is ever detected, so the gate's own effect shows only here.
        control-gate-alone: {<<: *repaired, printed_gate: true}
        control-growth: {<<: *repaired, growth: true}
        control-printed-detector: {<<: *repaired, swept_detector: false}
    # All its constraints are known from the start, so the detector plays no part.
    beam:
      scene: beam
      grouped: true
      runs:
        bcadmm: {time_limit: 5, reference: true}
        0-as-printed: *as_printed
        1-no-gate: {<<: *printed, growth: true}
        2-all-repairs: *repaired

  # The four-step iteration alone, with large fixed penalties.
  toys:
    robots:
      scene: toy-robots
      grouped: true
      runs: &plain
        plain: {solver: bcadmm-paper, plain: true, beta: 200, beta_x: 2000, beta_y: 20, time_limit: 20, tolerance: 1.0e-7}
    triangle: {scene: toy-triangle, grouped: true, runs: *plain}
    beam: {scene: beam, grouped: true, cases: {size: [8]}, runs: *plain}
    ring:
      scene: navigation
      grouped: true
      cases: {size: [30], seed: [0, 1, 2]}
      runs: *plain

  # From the paper's solver to the fast one, with gradient descent as the control for momentum.
  ablation:
    pile:
      scene: cloth-box
      grouped: true
      cases: {size: [25], seed: [0, 1, 2]}
      runs:
        bcadmm: {time_limit: 2, reference: true, tuned: false}
        0-paper: {solver: bcadmm-paper, time_limit: 5, until: headline}
        1-difference-rows: {solver: bcadmm-paper, difference_rows: true, time_limit: 5, until: headline}
        2-local-steps:
          <<: &ablated {solver: bcadmm, tuned: false, time_limit: 1.5, until: headline, finish: 0, adapt: false, sliding: 0}
          momentum: 0
          contact_weight: 0
        3-momentum: {<<: *ablated, contact_weight: 0}
        4-contact-weight: *ablated
        5-adaptation: {<<: *ablated, adapt: true}
        6-sliding: {<<: *ablated, adapt: true, sliding: 0.99}
        control-gd: {solver: gd, time_limit: 1.5, until: headline}
        control-gd-momentum: {solver: gd, momentum: 0.995, time_limit: 1.5, until: headline}
        control-gd-less-momentum: {solver: gd, momentum: 0.98, time_limit: 1.5, until: headline}
    ring:
      scene: navigation
      grouped: true
      cases: *seeds
      runs:
        bcadmm: {time_limit: 5, reference: true, tuned: false}
        0-paper: {solver: bcadmm-paper, time_limit: 5, until: headline}
        # Without deflection, short and heavy steps are the best.
        1-local-steps:
          <<: &short {solver: bcadmm, time_limit: 2, until: headline, finish: 0, step_cap: 3, inertia: 100}
          deflect: false
          momentum: 0
        2-momentum: {<<: *short, deflect: false}
        3-deflection: *short
        4-long-light-steps: {solver: bcadmm, tuned: false, time_limit: 2, until: headline, finish: 0}

  # The fast solver with its defaults, as users get it, against its tuned values.
  defaults:
    navigation: &seeded
      scene: navigation
      grouped: true
      cases: *seeds
      runs: &defaults
        bcadmm: {time_limit: 1.5, reference: true, repeats: 3}
        untuned: {solver: bcadmm, tuned: false, time_limit: 3, until: headline, repeats: 3}
    cloth-box: {<<: *seeded, scene: cloth-box}
    drape: {<<: *seeded, scene: drape}
    needles: {<<: *seeded, scene: needles, cases: {size: [60], seed: [0, 1, 2]}}
    uav: {scene: uav, grouped: true, runs: *defaults}
    beam: {scene: beam, grouped: true, runs: *defaults}
    beam-3d: {scene: beam-3d, grouped: true, runs: *defaults}
    gripper: {scene: gripper, grouped: true, runs: *defaults}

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
        bcadmm: {time_limit: 60, max_iterations: 5000, finish: 0, repeats: 3, tuned: false}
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
