# promtool test rules alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a node that cannot be scraped, but no other job's
    interval: 1m
    input_series:
      - {series: 'up{job="renown", instance="a"}', values: 0x20}
      - {series: 'up{job="renown", instance="b"}', values: 1x20}
      - {series: 'up{job="other", instance="c"}', values: 0x20}
    alert_rule_test:
      - alertname: RenownNodeDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: renown, instance: a}
            exp_annotations: {summary: "a cannot be scraped."}

  - name: a node that stays unready, but not one that restarts
    interval: 1m
    input_series:
      - {series: 'renown_ready{job="renown", instance="a"}', values: 0x20}
      - {series: 'renown_ready{job="renown", instance="b"}', values: 1x5 0x10}
    alert_rule_test:
      - alertname: RenownNodeNotReady
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: renown, instance: a}
            exp_annotations: {summary: "a is not ready. Its /ready says why."}

  - name: a halted chain, but not an idle or a busy one
    interval: 1m
    input_series:
      - {series: 'renown_height{job="renown", instance="a"}', values: 7x20}
      - {series: 'renown_mempool_transactions{job="renown", instance="a"}', values: 3x20}
      - {series: 'renown_height{job="renown-idle", instance="a"}', values: 7x20}
      - {series: 'renown_mempool_transactions{job="renown-idle", instance="a"}', values: 0x20}
      - {series: 'renown_height{job="renown-busy", instance="a"}', values: 7+9x20}
      - {series: 'renown_mempool_transactions{job="renown-busy", instance="a"}', values: 3x20}
    alert_rule_test:
      - alertname: RenownChainHalted
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: renown}
            exp_annotations: {summary: "Transactions wait in renown, and no block comes."}

  - name: a stuck node, but not one that is scraped a moment earlier
    interval: 1m
    input_series:
      - {series: 'renown_height{job="renown", instance="a"}', values: 50x20}
      - {series: 'renown_height{job="renown", instance="b"}', values: 5000+30000x20}
      - {series: 'renown_height{job="renown", instance="c"}', values: 50+30000x20}
    alert_rule_test:
      - alertname: RenownNodeBehind
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, job: renown, instance: a}
            exp_annotations: {summary: "a is more than a minute behind the chain."}

  - name: a missing member, but not on the word of a node that is behind
    interval: 1m
    input_series:
      - {series: 'renown_member_missing{job="renown", instance="a", member="bob", address="B0"}', values: 1x20}
      - {series: 'renown_ready{job="renown", instance="a"}', values: 1x20}
      - {series: 'renown_member_missing{job="renown", instance="b", member="eve", address="E0"}', values: 1x20}
      - {series: 'renown_ready{job="renown", instance="b"}', values: 0x20}
    alert_rule_test:
      - alertname: RenownMemberMissing
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: renown, member: bob, address: B0}
            exp_annotations: {summary: "The chain records bob as missing."}

  - name: no voter to spare, but not in a network that never had one
    interval: 1m
    input_series:
      - {series: 'renown_spare_weight{job="renown", instance="a"}', values: 0x20}
      - {series: 'renown_voters{job="renown", instance="a"}', values: 4x20}
      - {series: 'renown_ready{job="renown", instance="a"}', values: 1x20}
      - {series: 'renown_spare_weight{job="renown-well", instance="a"}', values: 1x20}
      - {series: 'renown_voters{job="renown-well", instance="a"}', values: 4x20}
      - {series: 'renown_ready{job="renown-well", instance="a"}', values: 1x20}
      - {series: 'renown_spare_weight{job="renown-single", instance="a"}', values: 0x20}
      - {series: 'renown_voters{job="renown-single", instance="a"}', values: 1x20}
      - {series: 'renown_ready{job="renown-single", instance="a"}', values: 1x20}
    alert_rule_test:
      - alertname: RenownNoSpareVoter
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: renown}
            exp_annotations: {summary: "One more voter down halts renown."}

  - name: new evidence, but not old
    interval: 1m
    input_series:
      - {series: 'renown_member_fault_height{job="renown", instance="a", member="bob", address="B0"}', values: 0x17 90x5}
      - {series: 'renown_member_fault_height{job="renown", instance="a", member="eve", address="E0"}', values: 12x25}
    alert_rule_test:
      - alertname: RenownMemberProvenFaulty
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, job: renown, member: bob, address: B0}
            exp_annotations: {summary: "The chain holds new evidence against bob."}

  - name: a lost link to a member, but not to an observer
    interval: 1m
    input_series:
      - {series: 'renown_peer_up{job="renown", instance="a", peer="bob", address="B0"}', values: 0x20}
      - {series: 'renown_peer_up{job="renown", instance="a", peer="0B5E", address="0B5E"}', values: 0x20}
      - {series: 'renown_member_power{job="renown", instance="a", member="bob", address="B0"}', values: 1x20}
      - {series: 'renown_ready{job="renown", instance="a"}', values: 1x20}
    alert_rule_test:
      - alertname: RenownPeerUnlinked
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, job: renown, instance: a, peer: bob, address: B0}
            exp_annotations: {summary: "a has no link to the member bob."}

  - name: many failed rounds, but not a few
    interval: 1m
    input_series:
      - {series: 'renown_failed_rounds_total{job="renown", instance="a"}', values: 0+20x20}
      - {series: 'renown_blocks_total{job="renown", instance="a"}', values: 0+100x20}
      - {series: 'renown_failed_rounds_total{job="renown-well", instance="a"}', values: 0+1x20}
      - {series: 'renown_blocks_total{job="renown-well", instance="a"}', values: 0+100x20}
    alert_rule_test:
      - alertname: RenownRoundsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: renown}
            exp_annotations: {summary: "In renown, more than one round fails for every ten blocks."}

  - name: a full mempool, but no other refusal
    interval: 1m
    input_series:
      - {series: 'renown_mempool_refused_total{job="renown", instance="a", reason="full"}', values: 0+5x20}
      - {series: 'renown_mempool_refused_total{job="renown", instance="a", reason="app"}', values: 0+5x20}
    alert_rule_test:
      - alertname: RenownMempoolFull
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: renown, instance: a, reason: full}
            exp_annotations: {summary: "a turns clients away because its mempool is full."}

  - name: a slow disk, but not a quick one
    interval: 1m
    input_series:
      - {series: 'renown_disk_sync_seconds_bucket{job="renown", instance="a", le="0.128"}', values: 0+50x20}
      - {series: 'renown_disk_sync_seconds_bucket{job="renown", instance="a", le="1.024"}', values: 0+100x20}
      - {series: 'renown_disk_sync_seconds_bucket{job="renown", instance="a", le="+Inf"}', values: 0+100x20}
      - {series: 'renown_disk_sync_seconds_bucket{job="renown", instance="b", le="0.128"}', values: 0+100x20}
      - {series: 'renown_disk_sync_seconds_bucket{job="renown", instance="b", le="1.024"}', values: 0+100x20}
      - {series: 'renown_disk_sync_seconds_bucket{job="renown", instance="b", le="+Inf"}', values: 0+100x20}
    alert_rule_test:
      - alertname: RenownSlowDisk
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: renown, instance: a}
            exp_annotations: {summary: "One sync in a hundred takes over 250 ms on a."}
