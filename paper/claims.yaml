# The findings of the paper's numerical section, and how each is tested. docs/report.md explains the keys.
#
# Every threshold is derived from the paper, and `basis` says how. Its tolerance η = 0.02 is the smallest difference
# that it could resolve, so "ahead" means by more than η, and "equal" means within η.

- name: region_gain
  where: Fig. 2
  finding: RSMA's rate region is larger than those of MU-LP and NOMA.
  each: &gain {measure: lead, schemes: [rsma, mulp, noma], with: {over: mean}, above: 0.02, unit: bpcu, paper: ahead}
  tests:
    - {cases: [fig2/bias1], quantity: "Mean lead over the better rival (a)"}
    - {cases: [fig2/bias03], quantity: "Mean lead over the better rival (b)"}

- name: region_equal
  where: Fig. 2a
  finding: With equal channels, MU-LP's region contains NOMA's and is larger.
  each: {measure: lead, cases: [fig2/bias1], unit: bpcu}
  tests:
    - {schemes: [mulp, noma], with: {over: mean}, above: 0.02, paper: ahead, quantity: "MU-LP's mean lead"}
    - {schemes: [noma, mulp], with: {over: most}, at_most: 0.02, paper: none, quantity: "NOMA's largest lead at any weight"}

- name: region_unequal
  where: Fig. 2b
  finding: With unequal channels, the regions of MU-LP and NOMA cross.
  each: {measure: lead, cases: [fig2/bias03], with: {over: most}, above: 0.02, unit: bpcu, paper: ahead}
  tests:
    - {schemes: [mulp, noma], quantity: "MU-LP's largest lead at any weight"}
    - {schemes: [noma, mulp], quantity: "NOMA's largest lead at any weight"}

- name: sum_rate_gain
  where: Fig. 3
  finding: RSMA has the highest sum rate.
  each: *gain
  tests:
    - {cases: [fig3/bias1], quantity: "Mean lead over the better rival (a)"}
    - {cases: [fig3/bias03], quantity: "Mean lead over the better rival (b)"}

- name: noma_last
  where: Fig. 3a
  finding: With equal channels, NOMA has the lowest sum rate.
  each: {measure: lead, cases: [fig3/bias1], schemes: [mulp, noma], unit: bpcu}
  tests:
    - {with: {over: least}, above: 0.02, paper: ahead, quantity: "MU-LP's smallest lead at any SNR"}

- name: crossover
  where: Fig. 3b
  finding: With unequal channels, NOMA leads MU-LP up to about 17 dB.
  basis: The range lies between the two simulated SNRs around the paper's crossover.
  each: {cases: [fig3/bias03]}
  tests:
    - {measure: lead, schemes: [noma, mulp], with: {over: first}, above: 0.02, unit: bpcu, paper: ahead,
       quantity: "NOMA's lead at the lowest SNR"}
    - {measure: crossover, schemes: [mulp, noma], above: 15, at_most: 20, unit: dB, paper: about 17,
       quantity: SNR from which MU-LP leads}

- name: efficiency_gain
  where: Fig. 4
  finding: RSMA has the highest energy efficiency.
  each: {<<: *gain, unit: bit/J/Hz}
  tests:
    - {cases: [fig4/bias1], quantity: "Mean lead over the better rival (a)"}
    - {cases: [fig4/bias03], quantity: "Mean lead over the better rival (b)"}

- name: efficiency_low_power
  where: Fig. 4
  finding: At low power, NOMA is more efficient than MU-LP.
  basis: The paper's text names no panel, so both are tested.
  each: {measure: lead, schemes: [noma, mulp], with: {over: first}, above: 0.02, unit: bit/J/Hz, paper: ahead}
  tests:
    - {cases: [fig4/bias1], quantity: "NOMA's lead at the lowest power (a)"}
    - {cases: [fig4/bias03], quantity: "NOMA's lead at the lowest power (b)"}

- name: efficiency_high_power
  where: Fig. 4
  finding: At high power, MU-LP is more efficient than NOMA.
  each: {measure: lead, schemes: [mulp, noma], with: {over: last}, above: 0.02, unit: bit/J/Hz, paper: ahead}
  tests:
    - {cases: [fig4/bias1], quantity: "MU-LP's lead at the highest power (a)"}
    - {cases: [fig4/bias03], quantity: "MU-LP's lead at the highest power (b)"}

- name: saturation
  where: Fig. 4
  finding: Energy efficiency saturates as the power grows.
  basis: The sweep's last step starts at 28 dBm, and the paper's axis ends at 24 dBm. We give the power from which all curves stay within η of their last value.
  each: {measure: saturation, schemes: [rsma, mulp, noma], with: {within: 0.02}, unit: dBm, paper: saturates}
  tests:
    - {cases: [fig4/bias1, fig4/bias03], at_most: 28, quantity: "Flat within the sweep, μ = 0.35"}
    - {cases: [fig4/bias1, fig4/bias03], at_most: 24, quantity: "Flat on the paper's axis, μ = 0.35"}
    - {cases: [fig4_mu/bias1, fig4_mu/bias03], at_most: 24, quantity: "Flat on the paper's axis, μ = 1/0.35"}

- name: wmmse_two_users
  where: Figs. 2, 3
  finding: For two users, WMMSE is on average as good as the optimum.
  basis: The paper itself notes a visible gap for MU-LP in Fig. 2b.
  each: &loss {measure: loss, at_most: 0.02, unit: bpcu, paper: near 0}
  tests:
    - {cases: &fig2 [fig2/bias1, fig2/bias03], schemes: [rsma], quantity: "Mean loss in Fig. 2, RSMA"}
    - {cases: *fig2, schemes: [mulp], quantity: "Mean loss in Fig. 2, MU-LP"}
    - {cases: *fig2, schemes: [noma], quantity: "Mean loss in Fig. 2, NOMA"}
    - {cases: &fig3 [fig3/bias1, fig3/bias03], schemes: [rsma], quantity: "Mean loss in Fig. 3, RSMA"}
    - {cases: *fig3, schemes: [mulp], quantity: "Mean loss in Fig. 3, MU-LP"}
    - {cases: *fig3, schemes: [noma], quantity: "Mean loss in Fig. 3, NOMA"}

- name: sca_two_users
  where: Figs. 4, 5
  finding: For two users, SCA is on average as good as the optimum.
  each: {<<: *loss, cases: &fig4 [fig4/bias1, fig4/bias03], unit: bit/J/Hz}
  tests:
    - {schemes: [rsma], quantity: "Mean loss, RSMA"}
    - {schemes: [mulp], quantity: "Mean loss, MU-LP"}
    - {schemes: [noma], quantity: "Mean loss, NOMA"}

- name: local_ranking
  where: Figs. 2–4
  finding: The local methods are good enough to rank the schemes.
  basis: A lead of one mean optimum over another is reversed if the local means have the opposite order.
  each: {measure: reversal, schemes: [rsma, mulp, noma], at_most: 0.02, unit: bpcu, paper: none}
  tests:
    - {cases: *fig2, quantity: "Largest lead reversed in Fig. 2"}
    - {cases: *fig3, quantity: "Largest lead reversed in Fig. 3"}
    - {cases: *fig4, unit: bit/J/Hz, quantity: "Largest lead reversed in Fig. 4"}

- name: beaten
  where: Fig. 5
  finding: Few global results are beaten by a local one by more than η.
  basis: The paper calls 0.85 % a small share. The test is of this run's global method.
  each:
    measure: beaten
    cases: [fig2/bias1, fig2/bias03, fig3/bias1, fig3/bias03, fig4/bias1, fig4/bias03]
    with: {by: 0.02}
    at_most: 0.85
    unit: "%"
  tests:
    - {schemes: [rsma], paper: "0.85", quantity: "Share beaten, RSMA"}
    - {schemes: [mulp], paper: "0", quantity: "Share beaten, MU-LP"}
    - {schemes: [noma], paper: "0.16", quantity: "Share beaten, NOMA"}

- name: wmmse_three_users_rsma
  where: Fig. 6
  finding: For RSMA, WMMSE does about as well with three users as with two.
  each: {<<: *loss, schemes: [rsma]}
  tests:
    - {cases: [fig6/k3], quantity: Mean loss}
    - {measure: extra_loss, cases: [fig6/k3, fig3/bias1], with: {of: fig6}, quantity: Mean loss beyond that in Fig. 3a}

- name: wmmse_three_users_mulp
  where: Fig. 6
  finding: For MU-LP with three users, WMMSE is often far from the optimum.
  basis: Far means off the axis of the paper's Fig. 5, and often means more than its small share.
  each: {cases: [fig6/k3]}
  tests:
    - {measure: far_off, schemes: [mulp], with: {by: 0.1}, above: 0.85, unit: "%", paper: many,
       quantity: Share losing more than 0.1 bpcu}
    - {measure: extra_loss, schemes: [mulp, rsma], with: {of: mulp}, above: 0.02, unit: bpcu, paper: larger,
       quantity: "Mean loss beyond RSMA's"}

- name: speed
  where: Table II
  finding: For MU-LP, SIT is faster than BB2, and than BB from three users on.
  basis: >-
    On instances that both solved; the interval lets a solve that we stopped early last up to the paper's limit.
    A tie is a ratio nearer to 1 than the paper's smallest lead, 1.66.
  each: {measure: time_ratio, with: {limit: 3600}, above: 1, unit: ratio}
  tests:
    - {cases: [table2/k2], runs: [bb, sit_published], above: 0.6, at_most: 1.66, paper: "0.99",
       quantity: "Mean time of BB over SIT, K = 2"}
    - {cases: [table2/k3], runs: [bb, sit_published], paper: "1.66", quantity: "Mean time of BB over SIT, K = 3"}
    - {cases: [table2/k2], runs: [bb2, sit_published], paper: "242", quantity: "Mean time of BB2 over SIT, K = 2"}
    - {cases: [table2/k3], runs: [bb2, sit_published], paper: "34.6", quantity: "Mean time of BB2 over SIT, K = 3"}
    - {cases: [table2/k4], runs: [bb2, sit_published], paper: "2.10", quantity: "Mean time of BB2 over SIT, K = 4"}

- name: stability
  where: Table II
  finding: BB2 often stalls and BB fails with four users, while SIT does neither.
  basis: A baseline must reach half the paper's share; SIT must stay below the smallest share of a baseline.
  each: {measure: breakdowns, unit: "%"}
  tests:
    - {cases: [table2/k2], runs: [bb2], above: 26, paper: "52", quantity: "Stalls and failures of BB2, K = 2"}
    - {cases: [table2/k3], runs: [bb2], above: 10.4, paper: "20.9", quantity: "Stalls and failures of BB2, K = 3"}
    - {cases: [table2/k4], runs: [bb], above: 50, paper: "100", quantity: "Stalls and failures of BB, K = 4"}
    - {cases: [table2/k2, table2/k3, table2/k4], runs: [sit_published], at_most: 1.86, paper: "0",
       quantity: Stalls and failures of SIT}

- name: rsma_cost
  where: Run times
  finding: RSMA costs SIT more time than MU-LP, and a third user more still.
  basis: Unfinished solves enter with the time at which they were stopped, as lower bounds.
  each: {measure: cost_ratio, runs: [sit_published], above: 1, unit: ratio}
  tests:
    - {cases: [runtimes_rsma/k2, table2/k2], with: {of: runtimes_rsma}, paper: "15,900",
       quantity: "Mean time, RSMA over MU-LP, K = 2"}
    - {cases: [runtimes_fig6/k3, runtimes_fig3/bias1, runtimes_fig3/bias03], with: {of: runtimes_fig6}, paper: "16.7",
       quantity: "Mean time, three users over two"}
