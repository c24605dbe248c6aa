# conda env create -f environment.yml && conda activate simlib
name: simlib
channels:
  - conda-forge
dependencies:
  # The newest for which the pinned packages have wheels everywhere, Intel Macs included.
  - python>=3.11,<3.14
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[course,test]
