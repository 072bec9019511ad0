# The paper's sizes and time limits for the run times, and more proofs. It needs a cluster: see docs/cluster.md.
# The figures already have the paper's sizes in config.yaml.

results: results/full
proofs: 100
proof_steps: null

experiments:
  fig7:
    cases: {k4m4: {proofs: 100}, k5m5: {proofs: 100}, k4m3: {proofs: 100}, k5m4: {proofs: 100}}
  table2:
    batch_size: 7
    cases:
      k2: {subsample: 100, time_limit: 3600, per_method: null}
      k3: {subsample: 100, time_limit: 3600, per_method: null}
      k4: {subsample: 100, time_limit: 3600, per_method: null}
  runtimes_rsma:
    subsample: 100
    time_limit: 43200 # 12 h
    batch_size: 1
  runtimes_fig3:
    subsample: 100
    time_limit: 625536 # 173.76 h
    batch_size: 1
  runtimes_fig6:
    subsample: 1005
    time_limit: 370728 # 102.98 h
    batch_size: 1
  runtimes_stability: {samples: 100, per_method: {sit_unreduced: {subsample: 10}}}

crosscheck:
  instances: 300
  time_limit: 120
