# conda env create -f envs/conda.yaml, then `pip install --no-deps -e .` inside it.
name: bcadmm
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip: [-r requirements.txt]
