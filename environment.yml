# conda env create -f environment.yml && conda activate simlib
name: simlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[course,test]
