# A fitting problem in the PEtab format. The measurements are made up: they are the model's own
# values at the nominal parameters, with noise.
format_version: 1
parameter_file: parameters.tsv
problems:
  - sbml_files: [receptor.xml]
    condition_files: [conditions.tsv]
    observable_files: [observables.tsv]
    measurement_files: [measurements.tsv]
