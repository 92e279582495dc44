# ./run snakemake --cores all --configfile examples/study/study.yaml
output: results/study
time_limit: 3

variants:
  heavy-ball: {solver: "heavy_ball.py:HeavyBall"}

experiments:
  compare:
    buoys:
      scene: "buoys.py:buoys"
      cases: {size: [40]}
      runs: &six_solvers
        bcadmm: {reference: true, repeats: 3}
        projected-newton: {reference: true, repeats: 3}
        bcadmm-paper: &to_the_gap {until: headline, repeats: 3}
        newton: *to_the_gap
        gd: *to_the_gap
        heavy-ball:
          <<: *to_the_gap
          grid: {momentum: [0.5, 0.9, 0.99], growth: [1.02, 1.1]}
    beam:
      scene: beam
      cases: {size: [16]}
      runs: *six_solvers

tune:
  steps:
    heavy-ball: {momentum: 1.04, growth: 1.04}
  scenes:
    beam: {time_limit: 3, cases: [{size: 14}, {size: 18}], variants: {heavy-ball: {}}}
