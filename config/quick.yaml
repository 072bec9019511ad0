# Every rule on a few instances, for the tests. The results say nothing about the paper.

results: results/quick
samples: 3

experiments:
  fig2:
    sweep:
      weight_exponent: [-3, -0.5, 0, 0.5, 3]
  fig4:
    sweep:
      power_dbm: [4, 16, 24, 30]
  fig6:
    samples: 6
  fig7:
    samples: 6
    cases: {k3m3: null, k4m4: null, k5m5: null, k4m3: null, k5m4: null}
  table2:
    cases:
      k2: {subsample: 1, time_limit: 1}
      k3: null
      k4: null
    sweep:
      snr_db: [-10, 0]
  runtimes_rsma:
    time_limit: 0.3
    sweep:
      snr_db: [-10, 0]
  runtimes_fig3: null
  runtimes_fig6: null

crosscheck:
  experiments: [fig3]
  instances: 3
  time_limit: 2
