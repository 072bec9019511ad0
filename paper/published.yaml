# Facts from the paper, arXiv 2204.00273. Its run times are in workflow/resources/paper_runtimes.csv.

eta: 0.02
eta_three_users: 0.01
channels_averaged: [29, 90] # the fewest and the most behind a panel of Figures 2 to 4
power_axis_end_dbm: 24
mu: 0.35
rsma_seconds_as_printed: {mean: 942, median: 2786}
timed_channels: 100
cpu: Intel Cascade Lake Platinum 9242

# The common stream's percentage of the power at the local methods' start. The paper states none.
start_percent:
  authors_code: [20, 90]
  compared_by_us: [20, 50, 80, 90]
  chosen_by_us: 80

# A claim is tested only on an experiment that has this setting. The first key of a sweep is its x axis.
# `time_limit` is the paper's, in seconds.
experiments:
  fig2: &fig2
    kind: region
    local_method: wmmse
    cases: &two_users
      bias1: {antennas: 2, variances: [1, 1]}
      bias03: {antennas: 2, variances: [1, 0.09]}
    problem: {snr_db: 20}
    sweep:
      weight_exponent:
        [-3, -1, -0.95, -0.9, -0.85, -0.8, -0.75, -0.7, -0.65, -0.6, -0.55, -0.5, -0.45, -0.4, -0.35,
         -0.3, -0.25, -0.2, -0.15, -0.1, -0.05, 0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45,
         0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1, 3]
  fig3: &fig3
    kind: sweep
    local_method: wmmse
    cases: *two_users
    sweep:
      snr_db: [5, 10, 15, 20, 25, 30]
      min_rates: [0.1, 0.2, 0.4, 0.6, 0.8, 1]
  fig4: &fig4
    kind: sweep
    local_method: sca
    cases: *two_users
    problem: {min_rates: 1, noise: 1.0e-4, mu: 0.35, circuit_power: 0.001, antenna_power_dbm: 27}
    sweep:
      power_dbm: [4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30]
  claims_fig2a: {<<: *fig2, kind: means}
  claims_fig2b: {<<: *fig2, kind: means}
  fresh_fig2a: {<<: *fig2, kind: means}
  fresh_fig2b: {<<: *fig2, kind: means}
  claims_fig3: {<<: *fig3, kind: means}
  fig6: &fig6
    <<: *fig3
    kind: cdf
    one_point_per_channel: true
    cases:
      k3: {antennas: 4, variances: [1, 1, 1]}
  table2: &table2
    kind: runtimes
    scheme: mulp
    time_limit: 3600
    cases:
      k2: {antennas: 2, variances: [1, 1]}
      k3: {antennas: 3, variances: [1, 1, 1]}
      k4: {antennas: 4, variances: [1, 1, 1, 1]}
    sweep:
      snr_db: [-10, -5, 0, 5, 10, 15, 20]
  runtimes_rsma: {<<: *table2, scheme: rsma, time_limit: 43200}
  runtimes_fig3: {<<: *fig3, kind: runtimes, scheme: rsma, time_limit: 625536}
  runtimes_fig6: {<<: *fig6, kind: runtimes, scheme: rsma, time_limit: 370728}

  # The paper gives no experiment for these, so they borrow its settings.
  runtimes_stability: &borrowed {<<: *table2, time_limit: null}
  runtimes_noma: {<<: *borrowed, scheme: noma}
  runtimes_antennas:
    <<: *borrowed
    cases:
      m4: {antennas: 4, variances: [1, 1]}
      m32: {antennas: 32, variances: [1, 1]}
  runtimes_sum_rate: {<<: *fig3, kind: runtimes, scheme: mulp}
  runtimes_efficiency: {<<: *fig4, kind: runtimes, scheme: mulp}
